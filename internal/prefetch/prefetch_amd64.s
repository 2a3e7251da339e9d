#include "textflag.h"

// func toRead(start, size uintptr)
TEXT ·toRead(SB), NOSPLIT, $0-16
	MOVQ start+0(FP), SI
	MOVQ size+8(FP), CX
	ADDQ SI, CX
	ANDQ $-64, SI

loop:
	PREFETCHT0 (SI)
	ADDQ       $64, SI
	CMPQ       SI, CX
	JB         loop
	RET

// func toWrite(start, size uintptr)
TEXT ·toWrite(SB), NOSPLIT, $0-16
	MOVQ start+0(FP), SI
	MOVQ size+8(FP), CX
	ADDQ SI, CX
	ANDQ $-64, SI

loop:
	BYTE $0x0F; BYTE $0x0D; BYTE $0x0E // PREFETCHW (SI), which the assembler lacks
	ADDQ $64, SI
	CMPQ SI, CX
	JB   loop
	RET

// func each(a, b, c, d uintptr)
TEXT ·each(SB), NOSPLIT, $0-32
	MOVQ       a+0(FP), SI
	PREFETCHT0 (SI)
	MOVQ       b+8(FP), SI
	PREFETCHT0 (SI)
	MOVQ       c+16(FP), SI
	PREFETCHT0 (SI)
	MOVQ       d+24(FP), SI
	PREFETCHT0 (SI)
	RET
