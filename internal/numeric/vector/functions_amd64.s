//go:build !purego

#include "textflag.h"

// Every length here is a multiple of four. VMINPD and VMAXPD give their first operand if either is
// NaN, so the data go there.

#define ONE      ·constants+0(SB)
#define TWO      ·constants+32(SB)
#define HALF     ·constants+64(SB)
#define SIGN     ·constants+96(SB)
#define INFINITY ·constants+128(SB)
#define ROUNDER  ·constants+160(SB)
#define LOG2E    ·constants+192(SB)
#define LN2HIGH  ·constants+224(SB)
#define LN2LOW   ·constants+256(SB)
#define LEAST    ·constants+288(SB)
#define GREATEST ·constants+320(SB)
#define FLAT     ·constants+352(SB)
#define NORMAL   ·constants+384(SB)
#define TWOTO54  ·constants+416(SB)
#define FIFTY4   ·constants+448(SB)
#define ROOTHALF ·constants+480(SB)

#define LESS     $1
#define EQUAL    $0
#define NOTLESS  $5

#define BEGIN \
	VMOVUPD ONE, Y14     \
	VMOVUPD ROUNDER, Y13 \
	TESTQ   CX, CX       \
	JEQ     done         \
	PCALIGN $32

#define NEXT(RESULT) \
	VMOVUPD RESULT, (DI) \
	ADDQ    $32, SI      \
	ADDQ    $32, DI      \
	SUBQ    $4, CX       \
	JNE     loop

// REDUCE writes Y0 as k log 2 + r with |r| below 0.35. It leaves exp(r) - 1 in Y0, k in Y2, and
// k + rounder in Y1. The even and odd terms of the series are summed apart, to halve the wait.
#define REDUCE \
	VMOVAPD      Y13, Y1                    \
	VFMADD231PD  LOG2E, Y0, Y1              \
	VSUBPD       Y13, Y1, Y2                \
	VFNMADD231PD LN2HIGH, Y2, Y0            \
	VFNMADD231PD LN2LOW, Y2, Y0             \
	VMULPD       Y0, Y0, Y3                 \
	VMOVUPD      ·expSeries+352(SB), Y4     \
	VMOVUPD      ·expSeries+320(SB), Y5     \
	VFMADD213PD  ·expSeries+288(SB), Y3, Y4 \
	VFMADD213PD  ·expSeries+256(SB), Y3, Y5 \
	VFMADD213PD  ·expSeries+224(SB), Y3, Y4 \
	VFMADD213PD  ·expSeries+192(SB), Y3, Y5 \
	VFMADD213PD  ·expSeries+160(SB), Y3, Y4 \
	VFMADD213PD  ·expSeries+128(SB), Y3, Y5 \
	VFMADD213PD  ·expSeries+96(SB), Y3, Y4  \
	VFMADD213PD  ·expSeries+64(SB), Y3, Y5  \
	VFMADD213PD  ·expSeries+32(SB), Y3, Y4  \
	VFMADD213PD  ·expSeries+0(SB), Y3, Y5   \
	VFMADD231PD  Y0, Y4, Y5                 \
	VFMADD231PD  Y3, Y5, Y0

// POWER turns k + rounder into 2^k.
#define POWER(R) \
	VPSLLQ $52, R, R \
	VPADDQ Y14, R, R

// EXP replaces Y0 by its exponential. It multiplies by 2^k in two halves, each an ordinary
// number, so that the product overflows and underflows as it should.
#define EXP \
	REDUCE                   \
	VFMADD132PD HALF, Y13, Y2 \
	VPSUBQ      Y2, Y1, Y1   \
	POWER(Y2)                \
	POWER(Y1)                \
	VFMADD213PD Y2, Y2, Y0   \
	VMULPD      Y1, Y0, Y0

// func expAVX2(dst, x []float64)
TEXT ·expAVX2(SB), NOSPLIT, $0-48
	MOVQ    dst_base+0(FP), DI
	MOVQ    dst_len+8(FP), CX
	MOVQ    x_base+24(FP), SI
	VMOVUPD LEAST, Y12
	VMOVUPD GREATEST, Y11
	BEGIN

loop:
	VMAXPD (SI), Y12, Y0
	VMINPD Y0, Y11, Y0
	EXP
	NEXT(Y0)

done:
	VZEROUPPER
	RET

// func logisticAVX2(dst, x []float64) (positive, product float64)
TEXT ·logisticAVX2(SB), NOSPLIT, $0-64
	MOVQ    dst_base+0(FP), DI
	MOVQ    dst_len+8(FP), CX
	MOVQ    x_base+24(FP), SI
	VMOVUPD LEAST, Y12
	VXORPD  Y11, Y11, Y11
	VXORPD  Y10, Y10, Y10      // the sums
	VMOVUPD ONE, Y9            // the products
	BEGIN

loop:
	VMOVUPD   (SI), Y8
	VORPD     SIGN, Y8, Y0
	VMAXPD    Y0, Y12, Y0
	EXP                       // e = exp(-|x|)
	VADDPD    Y14, Y0, Y1
	VMULPD    Y1, Y9, Y9
	VBLENDVPD Y8, Y0, Y14, Y0 // e for a negative x, else 1
	VDIVPD    Y1, Y0, Y0
	VMAXPD    Y8, Y11, Y8
	VADDPD    Y8, Y10, Y10
	NEXT(Y0)

done:
	VEXTRACTF128 $1, Y10, X0
	VADDPD       X10, X0, X0
	VHADDPD      X0, X0, X0
	VEXTRACTF128 $1, Y9, X1
	VMULPD       X9, X1, X1
	VUNPCKHPD    X1, X1, X2
	VMULSD       X2, X1, X1
	VZEROUPPER
	MOVSD        X0, positive+48(FP)
	MOVSD        X1, product+56(FP)
	RET

// func tanhAVX2(dst, x []float64)
TEXT ·tanhAVX2(SB), NOSPLIT, $0-48
	MOVQ    dst_base+0(FP), DI
	MOVQ    dst_len+8(FP), CX
	MOVQ    x_base+24(FP), SI
	VMOVUPD FLAT, Y12
	VMOVUPD SIGN, Y11
	BEGIN

loop:
	VANDPD      (SI), Y11, Y8
	VANDNPD     (SI), Y11, Y0
	VADDPD      Y0, Y0, Y0
	VMINPD      Y0, Y12, Y0
	REDUCE
	POWER(Y1)
	VSUBPD      Y14, Y1, Y2
	VFMADD213PD Y2, Y1, Y0    // t = exp(2|x|) - 1, which keeps its digits near 0
	VADDPD      TWO, Y0, Y1
	VDIVPD      Y1, Y0, Y0    // t / (t + 2)
	VORPD       Y8, Y0, Y0
	NEXT(Y0)

done:
	VZEROUPPER
	RET

// func logAVX2(dst, x []float64)
TEXT ·logAVX2(SB), NOSPLIT, $0-48
	MOVQ    dst_base+0(FP), DI
	MOVQ    dst_len+8(FP), CX
	MOVQ    x_base+24(FP), SI
	VXORPD  Y12, Y12, Y12
	VMOVUPD INFINITY, Y11
	VORPD   SIGN, Y11, Y10      // -infinity
	VMOVUPD ONE, Y9
	VPSRLQ  $52, Y9, Y7
	VPSUBQ  ROOTHALF, Y9, Y9    // added to the bits, it steps the exponent up from a fraction of √2
	VMOVUPD ROUNDER, Y0
	VPSUBQ  Y7, Y0, Y7          // rounder, less the exponent's bias
	BEGIN

loop:
	// Write x as 2^k m, with m between √½ and √2. A subnormal number is scaled up first.
	VMOVUPD   (SI), Y8
	VCMPPD    LESS, NORMAL, Y8, Y6
	VMULPD    TWOTO54, Y8, Y0
	VBLENDVPD Y6, Y0, Y8, Y0
	VANDPD    FIFTY4, Y6, Y6
	VPADDQ    Y9, Y0, Y1
	VPSRLQ    $52, Y1, Y1
	VPSLLQ    $52, Y1, Y2
	VPSUBQ    Y2, Y0, Y0
	VPADDQ    Y14, Y0, Y0          // m
	VPADDQ    Y7, Y1, Y1
	VSUBPD    Y13, Y1, Y1
	VSUBPD    Y6, Y1, Y1           // k

	// With f = m - 1 and s = f / (2 + f), log m is 2 atanh s, and 2s is f - sf.
	VADDPD       Y14, Y0, Y2
	VSUBPD       Y14, Y0, Y0
	VDIVPD       Y2, Y0, Y2
	VMULPD       Y2, Y2, Y3
	VMULPD       Y3, Y3, Y6
	VMOVUPD      ·logSeries+288(SB), Y4
	VMOVUPD      ·logSeries+256(SB), Y5
	VFMADD213PD  ·logSeries+224(SB), Y6, Y4
	VFMADD213PD  ·logSeries+192(SB), Y6, Y5
	VFMADD213PD  ·logSeries+160(SB), Y6, Y4
	VFMADD213PD  ·logSeries+128(SB), Y6, Y5
	VFMADD213PD  ·logSeries+96(SB), Y6, Y4
	VFMADD213PD  ·logSeries+64(SB), Y6, Y5
	VFMADD213PD  ·logSeries+32(SB), Y6, Y4
	VFMADD213PD  ·logSeries+0(SB), Y6, Y5
	VFMADD231PD  Y3, Y4, Y5
	VFMSUB213PD  Y0, Y3, Y5
	VFMADD231PD  Y2, Y5, Y0
	VFMADD231PD  LN2LOW, Y1, Y0
	VFMADD231PD  LN2HIGH, Y1, Y0

	// Infinity and NaN give themselves, zero gives -infinity, and a mask of ones is NaN.
	VCMPPD    NOTLESS, Y11, Y8, Y1
	VBLENDVPD Y1, Y8, Y0, Y0
	VCMPPD    EQUAL, Y12, Y8, Y1
	VBLENDVPD Y1, Y10, Y0, Y0
	VCMPPD    LESS, Y12, Y8, Y1
	VORPD     Y1, Y0, Y0
	NEXT(Y0)

done:
	VZEROUPPER
	RET
