//go:build !unix

package main

/*
// There is no fork here.
void enter_blas(void) {}
void leave_blas(void) {}
*/
import "C"

func guardForks() {}
