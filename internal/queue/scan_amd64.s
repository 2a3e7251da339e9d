#include "textflag.h"

// Keys are the bits of floats that are not negative, so they can be compared as floats.
// There are at least 8, and a multiple of 8.

// func leastAVX2(keys []uint64) uint64
TEXT ·leastAVX2(SB), NOSPLIT, $0-32
	MOVQ    keys_base+0(FP), SI
	MOVQ    keys_len+8(FP), CX
	VMOVUPD (SI), Y0
	VMOVUPD 32(SI), Y1

loop:
	VMINPD -64(SI)(CX*8), Y0, Y0
	VMINPD -32(SI)(CX*8), Y1, Y1
	SUBQ   $8, CX
	JNZ    loop

	VMINPD       Y1, Y0, Y0
	VEXTRACTF128 $1, Y0, X1
	VMINPD       X1, X0, X0
	VPERMILPD    $1, X0, X1
	VMINSD       X1, X0, X0
	VMOVQ        X0, ret+24(FP)
	VZEROUPPER
	RET

// func atMostAVX2(keys []uint64, limit uint64) uint64
TEXT ·atMostAVX2(SB), NOSPLIT, $0-40
	MOVQ         keys_base+0(FP), SI
	MOVQ         keys_len+8(FP), CX
	VBROADCASTSD limit+24(FP), Y0
	XORL         AX, AX

loop:
	VCMPPD    $0x1D, -64(SI)(CX*8), Y0, Y1 // limit >= key
	VCMPPD    $0x1D, -32(SI)(CX*8), Y0, Y2
	VMOVMSKPD Y1, BX
	VMOVMSKPD Y2, DX
	SHLQ      $8, AX
	SHLL      $4, DX
	ORQ       BX, AX
	ORQ       DX, AX
	SUBQ      $8, CX
	JNZ       loop

	MOVQ AX, ret+32(FP)
	VZEROUPPER
	RET
