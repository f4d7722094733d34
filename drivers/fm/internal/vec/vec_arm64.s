#include "textflag.h"

// Go's assembler lacks these vector instructions. All work on four float32s.
#define UCVTF(n, d) WORD $(0x6E21D800 | (n)<<5 | (d))
#define FMUL(m, n, d) WORD $(0x6E20DC00 | (m)<<16 | (n)<<5 | (d))
#define FADD(m, n, d) WORD $(0x4E20D400 | (m)<<16 | (n)<<5 | (d))
#define FADDP(m, n, d) WORD $(0x6E20D400 | (m)<<16 | (n)<<5 | (d))

// WIDEN turns the sixteen bytes of a register into scaled floats in V4 to V7.
#define WIDEN(bytes) \
	VUXTL  bytes.B8, V2.H8  \
	VUXTL2 bytes.B16, V3.H8 \
	VUXTL  V2.H4, V4.S4     \
	VUXTL2 V2.H8, V5.S4     \
	VUXTL  V3.H4, V6.S4     \
	VUXTL2 V3.H8, V7.S4     \
	UCVTF(4, 4)             \
	UCVTF(5, 5)             \
	UCVTF(6, 6)             \
	UCVTF(7, 7)             \
	FMUL(16, 4, 4)          \
	FMUL(16, 5, 5)          \
	FMUL(16, 6, 6)          \
	FMUL(16, 7, 7)          \
	FADD(17, 4, 4)          \
	FADD(17, 5, 5)          \
	FADD(17, 6, 6)          \
	FADD(17, 7, 7)

// func unpack16(re, im *float32, iq *byte, n int, scale, bias float32)
TEXT ·unpack16(SB), NOSPLIT, $0-40
	MOVD  re+0(FP), R0
	MOVD  im+8(FP), R1
	MOVD  iq+16(FP), R2
	MOVD  n+24(FP), R3
	FMOVS scale+32(FP), F16
	FMOVS bias+36(FP), F17
	VDUP  V16.S[0], V16.S4
	VDUP  V17.S[0], V17.S4

pairs:
	VLD2.P 32(R2), [V0.B16, V1.B16]
	WIDEN(V0)
	VST1.P [V4.S4, V5.S4, V6.S4, V7.S4], 64(R0)
	WIDEN(V1)
	VST1.P [V4.S4, V5.S4, V6.S4, V7.S4], 64(R1)
	SUBS   $16, R3
	BNE    pairs
	RET

// func fir8(dst, src, taps *float32, n, ntaps, step int)
TEXT ·fir8(SB), NOSPLIT, $0-48
	MOVD dst+0(FP), R0
	MOVD src+8(FP), R1
	MOVD taps+16(FP), R2
	MOVD n+24(FP), R3
	MOVD ntaps+32(FP), R4
	MOVD step+40(FP), R5
	LSL  $2, R5           // the step in bytes

outputs:
	// V0 to V7 each gather one output, from the samples at R8 to R15.
	VEOR V0.B16, V0.B16, V0.B16
	VEOR V1.B16, V1.B16, V1.B16
	VEOR V2.B16, V2.B16, V2.B16
	VEOR V3.B16, V3.B16, V3.B16
	VEOR V4.B16, V4.B16, V4.B16
	VEOR V5.B16, V5.B16, V5.B16
	VEOR V6.B16, V6.B16, V6.B16
	VEOR V7.B16, V7.B16, V7.B16
	MOVD R1, R8
	ADD  R5, R8, R9
	ADD  R5, R9, R10
	ADD  R5, R10, R11
	ADD  R5, R11, R12
	ADD  R5, R12, R13
	ADD  R5, R13, R14
	ADD  R5, R14, R15
	ADD  R5, R15, R1
	MOVD R2, R6
	MOVD R4, R7

taps:
	// The Pi 3's Cortex-A53 runs in order, so each load is well ahead of its
	// use, and eight instructions lie between two uses of an accumulator.
	VLD1.P 32(R6), [V8.S4, V9.S4]
	VLD1.P 32(R8), [V16.S4, V17.S4]
	VLD1.P 32(R9), [V18.S4, V19.S4]
	VLD1.P 32(R10), [V20.S4, V21.S4]
	VLD1.P 32(R11), [V22.S4, V23.S4]
	VLD1.P 32(R12), [V24.S4, V25.S4]
	VLD1.P 32(R13), [V26.S4, V27.S4]
	VLD1.P 32(R14), [V28.S4, V29.S4]
	VLD1.P 32(R15), [V30.S4, V31.S4]
	VFMLA  V8.S4, V16.S4, V0.S4
	VFMLA  V8.S4, V18.S4, V1.S4
	VFMLA  V8.S4, V20.S4, V2.S4
	VFMLA  V8.S4, V22.S4, V3.S4
	VFMLA  V8.S4, V24.S4, V4.S4
	VFMLA  V8.S4, V26.S4, V5.S4
	VFMLA  V8.S4, V28.S4, V6.S4
	VFMLA  V8.S4, V30.S4, V7.S4
	VFMLA  V9.S4, V17.S4, V0.S4
	VFMLA  V9.S4, V19.S4, V1.S4
	VFMLA  V9.S4, V21.S4, V2.S4
	VFMLA  V9.S4, V23.S4, V3.S4
	VFMLA  V9.S4, V25.S4, V4.S4
	VFMLA  V9.S4, V27.S4, V5.S4
	VFMLA  V9.S4, V29.S4, V6.S4
	VFMLA  V9.S4, V31.S4, V7.S4
	SUBS   $8, R7
	BNE    taps

	// Add up each register's lanes, leaving the outputs side by side.
	FADDP(1, 0, 0)
	FADDP(3, 2, 2)
	FADDP(5, 4, 4)
	FADDP(7, 6, 6)
	FADDP(2, 0, 0)
	FADDP(6, 4, 1)
	VST1.P [V0.S4, V1.S4], 32(R0)
	SUBS   $8, R3
	BNE    outputs
	RET
