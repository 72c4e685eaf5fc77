//go:build !purego

#include "textflag.h"

// kernels.go defines these. combine and rotate go down the rows once for each strip of
// columns, and keep the strip in registers.

// 16 lanes on and then 16 off. A mask of k lanes starts 16 − k lanes in.
DATA lanes<>+0(SB)/8, $-1
DATA lanes<>+8(SB)/8, $-1
DATA lanes<>+16(SB)/8, $-1
DATA lanes<>+24(SB)/8, $-1
DATA lanes<>+32(SB)/8, $-1
DATA lanes<>+40(SB)/8, $-1
DATA lanes<>+48(SB)/8, $-1
DATA lanes<>+56(SB)/8, $-1
DATA lanes<>+64(SB)/8, $-1
DATA lanes<>+72(SB)/8, $-1
DATA lanes<>+80(SB)/8, $-1
DATA lanes<>+88(SB)/8, $-1
DATA lanes<>+96(SB)/8, $-1
DATA lanes<>+104(SB)/8, $-1
DATA lanes<>+112(SB)/8, $-1
DATA lanes<>+120(SB)/8, $-1
GLOBL lanes<>(SB), RODATA|NOPTR, $256

// MASKS sets Y12 to Y15 to the masks of the first CX of 16 lanes, and uses AX and BX.
#define MASKS \
	MOVQ    $16, AX; \
	SUBQ    CX, AX; \
	LEAQ    lanes<>(SB), BX; \
	LEAQ    (BX)(AX*8), BX; \
	VMOVDQU (BX), Y12; \
	VMOVDQU 32(BX), Y13; \
	VMOVDQU 64(BX), Y14; \
	VMOVDQU 96(BX), Y15

// COMBINE_START points AX at the coefficients and BX at the strip, and counts the rows in DX.
#define COMBINE_START \
	MOVQ   R8, AX; \
	MOVQ   SI, BX; \
	MOVQ   R10, DX; \
	VXORPD Y0, Y0, Y0; \
	VXORPD Y1, Y1, Y1; \
	VXORPD Y2, Y2, Y2; \
	VXORPD Y3, Y3, Y3

#define COMBINE_NEXT \
	ADDQ R9, AX; \
	ADDQ R11, BX; \
	DECQ DX

#define COMBINE_MASKED(offset, mask, sum) \
	VMASKMOVPD  offset(BX), mask, Y9; \
	VFMADD231PD Y9, Y8, sum

#define COMBINE_STORE(offset, sum) \
	VFMADD213PD offset(DI), Y11, sum; \
	VMOVUPD     sum, offset(DI)

TEXT ·combineAVX(SB), NOSPLIT, $128-64
	MOVQ         dst+0(FP), DI
	MOVQ         n+8(FP), CX
	VBROADCASTSD alpha+16(FP), Y11
	MOVQ         coefficients+24(FP), R8
	MOVQ         step+32(FP), R9
	MOVQ         b+40(FP), SI
	MOVQ         rows+48(FP), R10
	MOVQ         stride+56(FP), R11

strip:
	CMPQ CX, $16
	JLE  last
	COMBINE_START

row:
	VBROADCASTSD (AX), Y8
	VFMADD231PD  (BX), Y8, Y0
	VFMADD231PD  32(BX), Y8, Y1
	VFMADD231PD  64(BX), Y8, Y2
	VFMADD231PD  96(BX), Y8, Y3
	COMBINE_NEXT
	JNZ          row
	COMBINE_STORE(0, Y0)
	COMBINE_STORE(32, Y1)
	COMBINE_STORE(64, Y2)
	COMBINE_STORE(96, Y3)
	ADDQ         $128, DI
	ADDQ         $128, SI
	SUBQ         $16, CX
	JMP          strip

last:
	MASKS
	COMBINE_START

lastRow:
	VBROADCASTSD (AX), Y8
	COMBINE_MASKED(0, Y12, Y0)
	COMBINE_MASKED(32, Y13, Y1)
	COMBINE_MASKED(64, Y14, Y2)
	COMBINE_MASKED(96, Y15, Y3)
	COMBINE_NEXT
	JNZ          lastRow

	// A masked store is slow on some processors, so the sums go through the stack.
	VMOVUPD Y0, 0(SP)
	VMOVUPD Y1, 32(SP)
	VMOVUPD Y2, 64(SP)
	VMOVUPD Y3, 96(SP)
	XORQ    AX, AX

four:
	CMPQ        CX, $4
	JLT         one
	VMOVUPD     (SP)(AX*1), Y0
	VFMADD213PD (DI)(AX*1), Y11, Y0
	VMOVUPD     Y0, (DI)(AX*1)
	ADDQ        $32, AX
	SUBQ        $4, CX
	JMP         four

one:
	TESTQ       CX, CX
	JZ          done
	VMOVSD      (SP)(AX*1), X0
	VFMADD213SD (DI)(AX*1), X11, X0
	VMOVSD      X0, (DI)(AX*1)
	ADDQ        $8, AX
	DECQ        CX
	JMP         one

done:
	VZEROUPPER
	RET

TEXT ·subtractOuterAVX(SB), NOSPLIT, $0-64
	MOVQ a+0(FP), DI
	MOVQ rows+8(FP), DX
	MOVQ cols+16(FP), CX
	MOVQ stride+24(FP), R11
	MOVQ u+32(FP), R8
	MOVQ p+40(FP), SI
	MOVQ v+48(FP), R9
	MOVQ q+56(FP), R10
	MOVQ CX, BX
	ANDQ $-4, BX

row:
	VBROADCASTSD (R8), Y8
	VBROADCASTSD (R9), Y9
	XORQ         AX, AX
	JMP          moreFour

four:
	VMOVUPD      (DI)(AX*8), Y0
	VFNMADD231PD (SI)(AX*8), Y8, Y0
	VFNMADD231PD (R10)(AX*8), Y9, Y0
	VMOVUPD      Y0, (DI)(AX*8)
	ADDQ         $4, AX

moreFour:
	CMPQ AX, BX
	JLT  four
	JMP  moreOne

one:
	VMOVSD       (DI)(AX*8), X0
	VFNMADD231SD (SI)(AX*8), X8, X0
	VFNMADD231SD (R10)(AX*8), X9, X0
	VMOVSD       X0, (DI)(AX*8)
	INCQ         AX

moreOne:
	CMPQ AX, CX
	JLT  one
	ADDQ R11, DI
	ADDQ $8, R8
	ADDQ $8, R9
	DECQ DX
	JNZ  row
	VZEROUPPER
	RET

// ROTATE takes the lower row's strip from carried, and leaves the upper row's there. The
// cosine is Y8 and the sine Y9; AX points at the lower row and BX at the upper.
#define ROTATE(offset, carried) \
	VMOVUPD      offset(BX), Y10; \
	VMULPD       Y10, Y9, Y11; \
	VFMADD231PD  carried, Y8, Y11; \
	VMOVUPD      Y11, offset(AX); \
	VMULPD       Y10, Y8, Y10; \
	VFNMADD213PD Y10, Y9, carried

#define ROTATE_START \
	MOVQ DI, AX; \
	MOVQ R8, SI; \
	MOVQ R10, DX

#define ROTATE_LOAD \
	MOVQ         AX, BX; \
	SUBQ         R11, BX; \
	VBROADCASTSD (SI), Y8; \
	VBROADCASTSD 8(SI), Y9

#define ROTATE_NEXT \
	MOVQ BX, AX; \
	ADDQ $16, SI; \
	DECQ DX

TEXT ·rotateAVX(SB), NOSPLIT, $0-40
	MOVQ last+0(FP), DI
	MOVQ count+8(FP), R10
	MOVQ cols+16(FP), CX
	MOVQ stride+24(FP), R11
	MOVQ rotations+32(FP), R8

sixteen:
	CMPQ CX, $16
	JLT  eight
	ROTATE_START
	VMOVUPD 0(AX), Y0
	VMOVUPD 32(AX), Y1
	VMOVUPD 64(AX), Y2
	VMOVUPD 96(AX), Y3

sixteenRow:
	ROTATE_LOAD
	ROTATE(0, Y0)
	ROTATE(32, Y1)
	ROTATE(64, Y2)
	ROTATE(96, Y3)
	ROTATE_NEXT
	JNZ sixteenRow
	VMOVUPD Y0, 0(AX)
	VMOVUPD Y1, 32(AX)
	VMOVUPD Y2, 64(AX)
	VMOVUPD Y3, 96(AX)
	ADDQ $128, DI
	SUBQ $16, CX
	JMP  sixteen

eight:
	CMPQ CX, $8
	JLT  four
	ROTATE_START
	VMOVUPD 0(AX), Y0
	VMOVUPD 32(AX), Y1

eightRow:
	ROTATE_LOAD
	ROTATE(0, Y0)
	ROTATE(32, Y1)
	ROTATE_NEXT
	JNZ eightRow
	VMOVUPD Y0, 0(AX)
	VMOVUPD Y1, 32(AX)
	ADDQ $64, DI
	SUBQ $8, CX
	JMP  eight

four:
	CMPQ CX, $4
	JLT  done
	ROTATE_START
	VMOVUPD 0(AX), Y0

fourRow:
	ROTATE_LOAD
	ROTATE(0, Y0)
	ROTATE_NEXT
	JNZ fourRow
	VMOVUPD Y0, 0(AX)
	ADDQ $32, DI
	SUBQ $4, CX
	JMP  four

done:
	VZEROUPPER
	RET
