//go:build !purego

#include "textflag.h"

// passes.go defines these. AX counts the entries, up to CX.

#define NEXT(count, label) \
	ADDQ $count, AX; \
	CMPQ AX, CX; \
	JLT  label

TEXT ·squaredDistanceAVX(SB), NOSPLIT, $0-32
	MOVQ   x+0(FP), SI
	MOVQ   y+8(FP), DI
	MOVQ   n+16(FP), CX
	XORQ   AX, AX
	VXORPD Y0, Y0, Y0
	VXORPD Y1, Y1, Y1

loop:
	VMOVUPD      (SI)(AX*8), Y2
	VMOVUPD      32(SI)(AX*8), Y3
	VSUBPD       (DI)(AX*8), Y2, Y2
	VSUBPD       32(DI)(AX*8), Y3, Y3
	VFMADD231PD  Y2, Y2, Y0
	VFMADD231PD  Y3, Y3, Y1
	NEXT(8, loop)
	VADDPD       Y1, Y0, Y0
	VEXTRACTF128 $1, Y0, X1
	VADDPD       X1, X0, X0
	VHADDPD      X0, X0, X0
	VZEROUPPER
	MOVSD        X0, ret+24(FP)
	RET

TEXT ·narrowedAVX(SB), NOSPLIT, $0-32
	MOVQ         dst+0(FP), DI
	VBROADCASTSD alpha+8(FP), Y1
	MOVQ         src+16(FP), SI
	MOVQ         n+24(FP), CX
	XORQ         AX, AX

loop:
	VMULPD     (SI)(AX*8), Y1, Y0
	VCVTPD2PSY Y0, X0
	VMOVUPS    X0, (DI)(AX*4)
	NEXT(4, loop)
	VZEROUPPER
	RET

TEXT ·addWidenedAVX(SB), NOSPLIT, $0-32
	MOVQ         dst+0(FP), DI
	VBROADCASTSD alpha+8(FP), Y1
	MOVQ         src+16(FP), SI
	MOVQ         n+24(FP), CX
	XORQ         AX, AX

loop:
	VCVTPS2PD   (SI)(AX*4), Y0
	VFMADD213PD (DI)(AX*8), Y1, Y0
	VMOVUPD     Y0, (DI)(AX*8)
	NEXT(4, loop)
	VZEROUPPER
	RET

TEXT ·blendAVX(SB), NOSPLIT, $0-72
	MOVQ         x+0(FP), DI
	MOVQ         v+8(FP), SI
	MOVQ         target+16(FP), R8
	MOVQ         curvature+24(FP), R9
	MOVQ         lower+32(FP), R10
	MOVQ         upper+40(FP), R11
	VBROADCASTSD share+48(FP), Y4
	VBROADCASTSD weight+56(FP), Y5
	MOVQ         n+64(FP), CX
	XORQ         AX, AX

loop:
	TESTQ   R9, R9
	JZ      shared
	VMOVUPD (R9)(AX*8), Y4
	VADDPD  Y4, Y5, Y3
	VDIVPD  Y3, Y4, Y4

shared:
	VMOVUPD     (SI)(AX*8), Y0
	VMOVUPD     (R8)(AX*8), Y1
	VSUBPD      Y0, Y1, Y1
	VFMADD231PD Y1, Y4, Y0
	VMOVUPD     (R10)(AX*8), Y1
	VMOVUPD     (R11)(AX*8), Y2
	VMAXPD      Y0, Y1, Y0        // in this order, a NaN is kept
	VMINPD      Y0, Y2, Y0
	VMOVUPD     Y0, (DI)(AX*8)
	NEXT(4, loop)
	VZEROUPPER
	RET

TEXT ·advanceAVX(SB), NOSPLIT, $0-84
	MOVQ         s+0(FP), DI
	MOVQ         x+8(FP), SI
	MOVQ         y+16(FP), DX
	MOVQ         lastF+24(FP), R8
	MOVQ         shortfall+32(FP), R9
	MOVQ         df+40(FP), R10
	MOVQ         dg+48(FP), R11
	VBROADCASTSD factor+56(FP), Y4
	VBROADCASTSD unit+64(FP), Y5
	MOVQ         n+72(FP), CX
	VBROADCASTSS ratio+80(FP), X6
	XORQ         AX, AX

loop:
	VMOVUPD      (SI)(AX*8), Y0
	VSUBPD       (DX)(AX*8), Y0, Y0
	VMULPD       Y0, Y4, Y0
	VADDPD       (DI)(AX*8), Y0, Y1
	VMOVUPD      Y1, (DI)(AX*8)
	VMULPD       Y0, Y5, Y0
	VCVTPD2PSY   Y0, X0
	VMOVUPS      (R8)(AX*4), X1
	VMOVUPS      (R9)(AX*4), X2
	VFNMADD213PS X0, X6, X1
	VFNMADD213PS X0, X6, X2
	VMOVUPS      X0, (R8)(AX*4)
	VMOVUPS      X1, (R10)(AX*4)
	VMOVUPS      X2, (R11)(AX*4)
	NEXT(4, loop)
	VZEROUPPER
	RET
