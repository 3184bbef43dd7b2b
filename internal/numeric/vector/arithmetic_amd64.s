//go:build !purego

#include "textflag.h"

// EACH runs a step on every element: four at a time, and then one at a time. CX is the length,
// AX the position, and DI the destination, which gets what the step leaves in register 0.
#define EACH(FOUR, ONE) \
	XORQ    AX, AX         \
	MOVQ    CX, BX         \
	ANDQ    $-4, BX        \
	JEQ     rest           \
	PCALIGN $32            \
four:                      \
	FOUR                   \
	VMOVUPD Y0, (DI)(AX*8) \
	ADDQ    $4, AX         \
	CMPQ    AX, BX         \
	JLT     four           \
rest:                      \
	CMPQ    AX, CX         \
	JGE     done           \
	ONE                    \
	VMOVSD  X0, (DI)(AX*8) \
	INCQ    AX             \
	JMP     rest           \
done:                      \
	VZEROUPPER             \
	RET

// The steps read their operands from SI and DX, and a constant from register 1.
#define TWO(MOVE, OP, R)       MOVE (SI)(AX*8), R; OP (DX)(AX*8), R, R;
#define WITH(OP, C, R)         OP (SI)(AX*8), C, R;
#define SCALED(MOVE, OP, C, R) MOVE (DI)(AX*8), R; OP (SI)(AX*8), C, R;
#define PRODUCT(MOVE, OP, C, R) MOVE (DX)(AX*8), C; SCALED(MOVE, OP, C, R)
#define ROOTS                  VSQRTPD (SI)(AX*8), Y0;
#define NOTHING                NOP;

// func addAVX2(dst, a, b []float64)
TEXT ·addAVX2(SB), NOSPLIT, $0-72
	MOVQ dst_base+0(FP), DI
	MOVQ dst_len+8(FP), CX
	MOVQ a_base+24(FP), SI
	MOVQ b_base+48(FP), DX
	EACH(TWO(VMOVUPD, VADDPD, Y0), TWO(VMOVSD, VADDSD, X0))

// func subAVX2(dst, a, b []float64)
TEXT ·subAVX2(SB), NOSPLIT, $0-72
	MOVQ dst_base+0(FP), DI
	MOVQ dst_len+8(FP), CX
	MOVQ a_base+24(FP), SI
	MOVQ b_base+48(FP), DX
	EACH(TWO(VMOVUPD, VSUBPD, Y0), TWO(VMOVSD, VSUBSD, X0))

// func mulAVX2(dst, a, b []float64)
TEXT ·mulAVX2(SB), NOSPLIT, $0-72
	MOVQ dst_base+0(FP), DI
	MOVQ dst_len+8(FP), CX
	MOVQ a_base+24(FP), SI
	MOVQ b_base+48(FP), DX
	EACH(TWO(VMOVUPD, VMULPD, Y0), TWO(VMOVSD, VMULSD, X0))

// func divAVX2(dst, a, b []float64)
TEXT ·divAVX2(SB), NOSPLIT, $0-72
	MOVQ dst_base+0(FP), DI
	MOVQ dst_len+8(FP), CX
	MOVQ a_base+24(FP), SI
	MOVQ b_base+48(FP), DX
	EACH(TWO(VMOVUPD, VDIVPD, Y0), TWO(VMOVSD, VDIVSD, X0))

// func maxAVX2(dst, a, b []float64)
TEXT ·maxAVX2(SB), NOSPLIT, $0-72
	MOVQ dst_base+0(FP), DI
	MOVQ dst_len+8(FP), CX
	MOVQ a_base+24(FP), SI
	MOVQ b_base+48(FP), DX
	EACH(TWO(VMOVUPD, VMAXPD, Y0), TWO(VMOVSD, VMAXSD, X0))

// func addProductAVX2(dst, a, b []float64)
TEXT ·addProductAVX2(SB), NOSPLIT, $0-72
	MOVQ dst_base+0(FP), DI
	MOVQ dst_len+8(FP), CX
	MOVQ a_base+24(FP), SI
	MOVQ b_base+48(FP), DX
	EACH(PRODUCT(VMOVUPD, VFMADD231PD, Y1, Y0), PRODUCT(VMOVSD, VFMADD231SD, X1, X0))

#define EQUAL(MOVE, CMP, ONE, R) MOVE (SI)(AX*8), R; CMP $0, (DX)(AX*8), R, R; VANDPD ONE, R, R;

// func equalAVX2(dst, a, b []float64)
TEXT ·equalAVX2(SB), NOSPLIT, $0-72
	MOVQ dst_base+0(FP), DI
	MOVQ dst_len+8(FP), CX
	MOVQ a_base+24(FP), SI
	MOVQ b_base+48(FP), DX
	VMOVUPD ·constants+0(SB), Y1
	EACH(EQUAL(VMOVUPD, VCMPPD, Y1, Y0), EQUAL(VMOVSD, VCMPSD, X1, X0))

#define TANHSLOPE(MOVE, SUB, MUL, ONE, R) MOVE (DX)(AX*8), R; MUL R, R, R; SUB R, ONE, R; MUL (SI)(AX*8), R, R;

// func tanhSlopesAVX2(dst, adjoint, y []float64)
TEXT ·tanhSlopesAVX2(SB), NOSPLIT, $0-72
	MOVQ dst_base+0(FP), DI
	MOVQ dst_len+8(FP), CX
	MOVQ adjoint_base+24(FP), SI
	MOVQ y_base+48(FP), DX
	VMOVUPD ·constants+0(SB), Y1
	EACH(TANHSLOPE(VMOVUPD, VSUBPD, VMULPD, Y1, Y0), TANHSLOPE(VMOVSD, VSUBSD, VMULSD, X1, X0))

// ADAM works on whole registers even for one number, which LOAD repeats. STORE writes MEAN and SQUARE, as wide as it needs them.
#define ADAM(LOAD, STORE, MEAN, SQUARE) \
	LOAD        (SI)(AX*8), Y2     \
	LOAD        (R8)(AX*8), Y0     \
	LOAD        (R9)(AX*8), Y1     \
	VMULPD      Y10, Y0, Y0        \
	VFMADD231PD Y11, Y2, Y0        \
	VMULPD      Y2, Y2, Y2         \
	VADDPD      Y14, Y2, Y2        \
	VMULPD      Y12, Y1, Y1        \
	VFMADD231PD Y13, Y2, Y1        \
	STORE       MEAN, (R8)(AX*8)   \
	STORE       SQUARE, (R9)(AX*8) \
	VSQRTPD     Y1, Y1             \
	VDIVPD      Y1, Y0, Y0         \
	VMULPD      Y9, Y0, Y0;

// func adamAVX2(step, mean, square, grad []float64, c *[6]float64)
TEXT ·adamAVX2(SB), NOSPLIT, $0-104
	MOVQ step_base+0(FP), DI
	MOVQ step_len+8(FP), CX
	MOVQ mean_base+24(FP), R8
	MOVQ square_base+48(FP), R9
	MOVQ grad_base+72(FP), SI
	MOVQ c+96(FP), DX
	VBROADCASTSD 0(DX), Y10
	VBROADCASTSD 8(DX), Y11
	VBROADCASTSD 16(DX), Y12
	VBROADCASTSD 24(DX), Y13
	VBROADCASTSD 32(DX), Y14
	VBROADCASTSD 40(DX), Y9
	EACH(ADAM(VMOVUPD, VMOVUPD, Y0, Y1), ADAM(VBROADCASTSD, VMOVSD, X0, X1))

// func sqrtAVX2(dst, x []float64)
TEXT ·sqrtAVX2(SB), NOSPLIT, $0-48
	MOVQ dst_base+0(FP), DI
	MOVQ dst_len+8(FP), CX
	MOVQ x_base+24(FP), SI
	EACH(ROOTS, WITH(VSQRTSD, X1, X0))

// func fillAVX2(dst []float64, c float64)
TEXT ·fillAVX2(SB), NOSPLIT, $0-32
	MOVQ dst_base+0(FP), DI
	MOVQ dst_len+8(FP), CX
	VBROADCASTSD c+24(FP), Y0
	EACH(NOTHING, NOTHING)

// func scaleAVX2(dst []float64, c float64, x []float64)
TEXT ·scaleAVX2(SB), NOSPLIT, $0-56
	MOVQ dst_base+0(FP), DI
	MOVQ dst_len+8(FP), CX
	VBROADCASTSD c+24(FP), Y1
	MOVQ x_base+32(FP), SI
	EACH(WITH(VMULPD, Y1, Y0), WITH(VMULSD, X1, X0))

// func shiftAVX2(dst []float64, c float64, x []float64)
TEXT ·shiftAVX2(SB), NOSPLIT, $0-56
	MOVQ dst_base+0(FP), DI
	MOVQ dst_len+8(FP), CX
	VBROADCASTSD c+24(FP), Y1
	MOVQ x_base+32(FP), SI
	EACH(WITH(VADDPD, Y1, Y0), WITH(VADDSD, X1, X0))

// func addScaledAVX2(dst []float64, c float64, x []float64)
TEXT ·addScaledAVX2(SB), NOSPLIT, $0-56
	MOVQ dst_base+0(FP), DI
	MOVQ dst_len+8(FP), CX
	VBROADCASTSD c+24(FP), Y1
	MOVQ x_base+32(FP), SI
	EACH(SCALED(VMOVUPD, VFMADD231PD, Y1, Y0), SCALED(VMOVSD, VFMADD231SD, X1, X0))

// TOTAL sums into X0 what the steps add for CX elements. Four sums hide each other's waits.
#define TOTAL(FOUR, ONE) \
	VXORPD       Y0, Y0, Y0 \
	VXORPD       Y1, Y1, Y1 \
	VXORPD       Y2, Y2, Y2 \
	VXORPD       Y3, Y3, Y3 \
	XORQ         AX, AX     \
	MOVQ         CX, BX     \
	ANDQ         $-16, BX   \
	JEQ          shorter    \
	PCALIGN      $32        \
sixteen:                    \
	FOUR(0, Y0)             \
	FOUR(32, Y1)            \
	FOUR(64, Y2)            \
	FOUR(96, Y3)            \
	ADDQ         $16, AX    \
	CMPQ         AX, BX     \
	JLT          sixteen    \
	VADDPD       Y1, Y0, Y0 \
	VADDPD       Y3, Y2, Y2 \
	VADDPD       Y2, Y0, Y0 \
shorter:                    \
	MOVQ         CX, BX     \
	ANDQ         $-4, BX    \
four:                       \
	CMPQ         AX, BX     \
	JGE          across     \
	FOUR(0, Y0)             \
	ADDQ         $4, AX     \
	JMP          four       \
across:                     \
	VEXTRACTF128 $1, Y0, X1 \
	VADDPD       X1, X0, X0 \
	VHADDPD      X0, X0, X0 \
rest:                       \
	CMPQ         AX, CX     \
	JGE          done       \
	ONE                     \
	INCQ         AX         \
	JMP          rest       \
done:                       \
	VZEROUPPER

#define SUM4(AT, R) VADDPD AT(SI)(AX*8), R, R;
#define SUM1        VADDSD (SI)(AX*8), X0, X0;
#define DOT4(AT, R) VMOVUPD AT(SI)(AX*8), Y4; VFMADD231PD AT(DX)(AX*8), Y4, R;
#define DOT1        VMOVSD (SI)(AX*8), X4; VFMADD231SD (DX)(AX*8), X4, X0;

// func sumAVX2(x []float64) float64
TEXT ·sumAVX2(SB), NOSPLIT, $0-32
	MOVQ  x_base+0(FP), SI
	MOVQ  x_len+8(FP), CX
	TOTAL(SUM4, SUM1)
	MOVSD X0, ret+24(FP)
	RET

// func dotAVX2(a, b []float64) float64
TEXT ·dotAVX2(SB), NOSPLIT, $0-56
	MOVQ  a_base+0(FP), SI
	MOVQ  a_len+8(FP), CX
	MOVQ  b_base+24(FP), DX
	TOTAL(DOT4, DOT1)
	MOVSD X0, ret+48(FP)
	RET
