//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// A panel is computed a tile at a time. Y0 to Y11 hold the tile's six rows of eight numbers.

// OFFSET sets R to the distance of row I of a from the first. The rows that a short panel lacks repeat its last.
#define OFFSET(I, R) \
	MOVQ    $I, R \
	CMPQ    R, CX \
	CMOVQGT CX, R \
	IMULQ   DX, R

#define ZERO(LEFT, RIGHT) VXORPD LEFT, LEFT, LEFT; VXORPD RIGHT, RIGHT, RIGHT

// ROW adds an element of a times the eight of b in Y12 and Y13 to a row of the tile.
#define ROW(A, R, LEFT, RIGHT) \
	VBROADCASTSD A, R         \
	VFMADD231PD  Y12, R, LEFT \
	VFMADD231PD  Y13, R, RIGHT

// A step adds the outer product of a column of a and a row of b, and moves to the next of each.
#define FOURROWS \
	ROW((SI), Y14, Y0, Y1)       \
	ROW((SI)(R8*8), Y15, Y2, Y3) \
	ROW((SI)(R9*8), Y14, Y4, Y5) \
	ROW((SI)(R10*8), Y15, Y6, Y7)

#define SIXROWS \
	FOURROWS                      \
	ROW((SI)(R11*8), Y14, Y8, Y9) \
	ROW((SI)(R12*8), Y15, Y10, Y11)

#define ADVANCE ADDQ R13, SI; ADDQ BX, DX
#define STEP(OFROWS) VMOVUPD (DX), Y12; VMOVUPD 32(DX), Y13; OFROWS; ADVANCE

// AHEAD fetches a row of the next tile, which arrives while this one is computed.
#define AHEAD PREFETCHT0 (DI); LEAQ (DI)(BX*8), DI

// ROWS stores each row of the tile at DI, with the addend's at SI, until CX rows are done.
#define ROWS(STORE) \
	MOVQ panel_addend(AX), SI       \
	MOVQ panel_dst(AX), DI          \
	LEAQ (SI)(R14*8), SI            \
	LEAQ (DI)(R14*8), DI            \
	MOVQ panel_addendStride(AX), DX \
	MOVQ panel_stride(AX), BX       \
	MOVQ panel_rows(AX), CX         \
	STORE(Y0, Y1); NEXTROW          \
	STORE(Y2, Y3); NEXTROW          \
	STORE(Y4, Y5); NEXTROW          \
	STORE(Y6, Y7); NEXTROW          \
	STORE(Y8, Y9); NEXTROW          \
	STORE(Y10, Y11)

#define NEXTROW \
	DECQ CX             \
	JEQ  stored         \
	LEAQ (SI)(DX*8), SI \
	LEAQ (DI)(BX*8), DI

#define WHOLE(LEFT, RIGHT) \
	VADDPD  (SI), LEFT, LEFT     \
	VADDPD  32(SI), RIGHT, RIGHT \
	VMOVUPD LEFT, (DI)           \
	VMOVUPD RIGHT, 32(DI)

#define MASKED(LEFT, RIGHT) \
	VMASKMOVPD (SI), Y14, Y12    \
	VMASKMOVPD 32(SI), Y15, Y13  \
	VADDPD     Y12, LEFT, LEFT   \
	VADDPD     Y13, RIGHT, RIGHT \
	VMASKMOVPD LEFT, Y14, (DI)   \
	VMASKMOVPD RIGHT, Y15, 32(DI)

// func panelAVX2(p *panel)
TEXT ·panelAVX2(SB), NOSPLIT, $0-8
	MOVQ p+0(FP), AX
	MOVQ panel_rows(AX), CX
	DECQ CX
	MOVQ panel_down(AX), DX
	OFFSET(1, R8)
	OFFSET(2, R9)
	OFFSET(3, R10)
	OFFSET(4, R11)
	OFFSET(5, R12)
	MOVQ panel_across(AX), R13
	SHLQ $3, R13
	XORQ R14, R14 // the tile's first column

tile:
	ZERO(Y0, Y1)
	ZERO(Y2, Y3)
	ZERO(Y4, Y5)
	ZERO(Y6, Y7)
	ZERO(Y8, Y9)
	ZERO(Y10, Y11)
	MOVQ    panel_dst(AX), DI
	MOVQ    panel_stride(AX), BX
	LEAQ    120(DI)(R14*8), DI
	AHEAD; AHEAD; AHEAD; AHEAD; AHEAD; AHEAD
	MOVQ    panel_a(AX), SI
	MOVQ    panel_b(AX), DX
	MOVQ    panel_bSpacing(AX), BX
	IMULQ   R14, BX
	LEAQ    (DX)(BX*8), DX
	MOVQ    panel_bStride(AX), BX
	SHLQ    $3, BX
	MOVQ    panel_depth(AX), CX
	MOVQ    R14, DI
	SUBQ    panel_columns(AX), DI
	CMPQ    DI, $-8
	JGT     narrow
	CMPQ    panel_rows(AX), $4
	JLE     short
	SUBQ    $4, CX
	JLT     rest
	PCALIGN $32

fourSteps:
	STEP(SIXROWS)
	STEP(SIXROWS)
	STEP(SIXROWS)
	STEP(SIXROWS)
	SUBQ $4, CX
	JGE  fourSteps

rest:
	ADDQ $4, CX
	JEQ  whole

oneStep:
	STEP(SIXROWS)
	DECQ CX
	JNE  oneStep

whole:
	ROWS(WHOLE)

stored:
	ADDQ $8, R14
	CMPQ R14, panel_columns(AX)
	JLT  tile
	VZEROUPPER
	RET

short:
	STEP(FOURROWS)
	DECQ CX
	JNE  short
	JMP  whole

narrow:
	LEAQ ·columnMasks+64(SB), R15
	LEAQ (R15)(DI*8), DI

masked:
	VMOVUPD    (DI), Y12
	VMOVUPD    32(DI), Y13
	VMASKMOVPD (DX), Y12, Y12
	VMASKMOVPD 32(DX), Y13, Y13
	SIXROWS
	ADVANCE
	DECQ       CX
	JNE        masked
	VMOVUPD    (DI), Y14
	VMOVUPD    32(DI), Y15
	ROWS(MASKED)
	JMP        stored

// func stripsAVX2(dst, b *float64, depth, columns, stride int)
TEXT ·stripsAVX2(SB), NOSPLIT, $0-40
	MOVQ dst+0(FP), DI
	MOVQ b+8(FP), SI
	MOVQ depth+16(FP), CX
	MOVQ columns+24(FP), BX
	MOVQ stride+32(FP), R8
	MOVQ CX, R9
	SHLQ $6, R9 // the size of a strip

row:
	MOVQ DI, DX
	XORQ AX, AX

strip:
	VMOVUPD (SI)(AX*8), Y0
	VMOVUPD 32(SI)(AX*8), Y1
	VMOVUPD Y0, (DX)
	VMOVUPD Y1, 32(DX)
	ADDQ    R9, DX
	ADDQ    $8, AX
	CMPQ    AX, BX
	JLT     strip
	LEAQ    (SI)(R8*8), SI
	ADDQ    $64, DI
	DECQ    CX
	JNE     row
	VZEROUPPER
	RET

// PAIRS transposes two numbers of each of the four rows at FROM, into a half of two rows of the strip.
#define PAIRS(FROM, AT) \
	VMOVUPD     (FROM), X0               \
	VMOVUPD     (FROM)(R8*1), X1         \
	VINSERTF128 $1, (FROM)(R8*2), Y0, Y0 \
	VINSERTF128 $1, (FROM)(R9*1), Y1, Y1 \
	VUNPCKLPD   Y1, Y0, Y2               \
	VUNPCKHPD   Y1, Y0, Y3               \
	VMOVUPD     Y2, AT(DI)               \
	VMOVUPD     Y3, (AT+64)(DI)          \
	ADDQ        $16, FROM

// func interleaveAVX2(dst, b *float64, pairs, stride int)
TEXT ·interleaveAVX2(SB), NOSPLIT, $0-32
	MOVQ dst+0(FP), DI
	MOVQ b+8(FP), SI
	MOVQ pairs+16(FP), CX
	MOVQ stride+24(FP), R8
	SHLQ $3, R8
	LEAQ (R8)(R8*2), R9
	LEAQ (SI)(R8*4), DX

pair:
	PAIRS(SI, 0)
	PAIRS(DX, 32)
	ADDQ $128, DI
	DECQ CX
	JNE  pair
	VZEROUPPER
	RET
