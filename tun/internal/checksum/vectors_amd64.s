#include "textflag.h"

// Y0 sums the 64-bit words and may wrap; Y1 sums their high halves. The sum of
// the low halves is then Y0 - Y1<<32.
//
// func sumBlocks(p *byte, blocks int) uint64
TEXT ·sumBlocks(SB), NOSPLIT, $0-24
	MOVQ  p+0(FP), SI
	MOVQ  blocks+8(FP), CX
	VPXOR Y0, Y0, Y0
	VPXOR Y1, Y1, Y1

loop:
	VMOVDQU (SI), Y2
	VMOVDQU 32(SI), Y3
	VPADDQ  Y2, Y3, Y4
	VPSRLQ  $32, Y2, Y2
	VPSRLQ  $32, Y3, Y3
	VPADDQ  Y2, Y3, Y5
	VPADDQ  Y4, Y0, Y0
	VPADDQ  Y5, Y1, Y1
	ADDQ    $64, SI
	DECQ    CX
	JNZ     loop

	VPSLLQ $32, Y1, Y2
	VPSUBQ Y2, Y0, Y0
	VPADDQ Y1, Y0, Y0

	// Add the four lanes.
	VEXTRACTI128 $1, Y0, X1
	VPADDQ       X1, X0, X0
	VPSRLDQ      $8, X0, X1
	VPADDQ       X1, X0, X0
	VMOVQ        X0, ret+16(FP)
	VZEROUPPER
	RET
