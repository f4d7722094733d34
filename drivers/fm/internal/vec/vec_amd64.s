#include "textflag.h"

// func unpack16(re, im *float32, iq *byte, n int, scale, bias float32)
TEXT ·unpack16(SB), NOSPLIT, $0-40
	MOVQ         re+0(FP), DI
	MOVQ         im+8(FP), DX
	MOVQ         iq+16(FP), SI
	MOVQ         n+24(FP), CX
	VBROADCASTSS scale+32(FP), Y4
	VBROADCASTSS bias+36(FP), Y5
	VPCMPEQD     Y6, Y6, Y6
	VPSRLD       $24, Y6, Y6     // 0xFF in each lane

pairs:
	VPMOVZXWD   (SI), Y0   // eight pairs, one to a lane
	VPSRLD      $8, Y0, Y1
	VPAND       Y6, Y0, Y0
	VCVTDQ2PS   Y0, Y0
	VCVTDQ2PS   Y1, Y1
	VFMADD213PS Y5, Y4, Y0
	VFMADD213PS Y5, Y4, Y1
	VMOVUPS     Y0, (DI)
	VMOVUPS     Y1, (DX)
	ADDQ        $16, SI
	ADDQ        $32, DI
	ADDQ        $32, DX
	SUBQ        $8, CX
	JNZ         pairs
	VZEROUPPER
	RET

// func fir8(dst, src, taps *float32, n, ntaps, step int)
TEXT ·fir8(SB), NOSPLIT, $0-48
	MOVQ dst+0(FP), DI
	MOVQ src+8(FP), SI
	MOVQ taps+16(FP), R8
	MOVQ n+24(FP), CX
	MOVQ ntaps+32(FP), R9
	MOVQ step+40(FP), R10
	LEAQ (R8)(R9*4), R9    // the end of the taps
	SHLQ $2, R10           // the step in bytes
	LEAQ (R10)(R10*2), R11 // three steps

outputs:
	// Y0 to Y7 each gather one output, in eight partial sums.
	VXORPS Y0, Y0, Y0
	VXORPS Y1, Y1, Y1
	VXORPS Y2, Y2, Y2
	VXORPS Y3, Y3, Y3
	VXORPS Y4, Y4, Y4
	VXORPS Y5, Y5, Y5
	VXORPS Y6, Y6, Y6
	VXORPS Y7, Y7, Y7
	MOVQ   SI, AX
	LEAQ   (SI)(R10*4), BX
	MOVQ   R8, DX

taps:
	VMOVUPS     (DX), Y8
	VFMADD231PS (AX), Y8, Y0
	VFMADD231PS (AX)(R10*1), Y8, Y1
	VFMADD231PS (AX)(R10*2), Y8, Y2
	VFMADD231PS (AX)(R11*1), Y8, Y3
	VFMADD231PS (BX), Y8, Y4
	VFMADD231PS (BX)(R10*1), Y8, Y5
	VFMADD231PS (BX)(R10*2), Y8, Y6
	VFMADD231PS (BX)(R11*1), Y8, Y7
	ADDQ        $32, AX
	ADDQ        $32, BX
	ADDQ        $32, DX
	CMPQ        DX, R9
	JNE         taps

	// Add up each register's lanes, leaving the outputs side by side.
	VHADDPS    Y1, Y0, Y0
	VHADDPS    Y3, Y2, Y2
	VHADDPS    Y5, Y4, Y4
	VHADDPS    Y7, Y6, Y6
	VHADDPS    Y2, Y0, Y0
	VHADDPS    Y6, Y4, Y4
	VPERM2F128 $0x21, Y4, Y0, Y1
	VBLENDPS   $0xF0, Y4, Y0, Y0
	VADDPS     Y1, Y0, Y0
	VMOVUPS    Y0, (DI)
	ADDQ       $32, DI
	LEAQ       (SI)(R10*8), SI
	SUBQ       $8, CX
	JNZ        outputs
	VZEROUPPER
	RET

// func fir64(dst, src, taps *float32, n, ntaps int)
//
// Unaligned loads are what limits fir8. Here Y0 to Y7 hold 64 outputs in a row,
// so one load of samples serves up to three taps that lie eight apart.
TEXT ·fir64(SB), NOSPLIT, $0-40
	MOVQ dst+0(FP), DI
	MOVQ src+8(FP), SI
	MOVQ n+24(FP), CX

outputs:
	VXORPS Y0, Y0, Y0
	VXORPS Y1, Y1, Y1
	VXORPS Y2, Y2, Y2
	VXORPS Y3, Y3, Y3
	VXORPS Y4, Y4, Y4
	VXORPS Y5, Y5, Y5
	VXORPS Y6, Y6, Y6
	VXORPS Y7, Y7, Y7
	MOVQ   SI, AX
	MOVQ   taps+16(FP), DX
	MOVQ   ntaps+32(FP), R8

taps:
	MOVQ $8, BX
	CMPQ R8, $24
	JLT  single

triple:
	VBROADCASTSS (DX), Y8
	VBROADCASTSS 32(DX), Y9
	VBROADCASTSS 64(DX), Y10
	VMOVUPS      (AX), Y12
	VFMADD231PS  Y12, Y8, Y0
	VMOVUPS      32(AX), Y13
	VFMADD231PS  Y13, Y8, Y1
	VFMADD231PS  Y13, Y9, Y0
	VMOVUPS      64(AX), Y12
	VFMADD231PS  Y12, Y8, Y2
	VFMADD231PS  Y12, Y9, Y1
	VFMADD231PS  Y12, Y10, Y0
	VMOVUPS      96(AX), Y13
	VFMADD231PS  Y13, Y8, Y3
	VFMADD231PS  Y13, Y9, Y2
	VFMADD231PS  Y13, Y10, Y1
	VMOVUPS      128(AX), Y12
	VFMADD231PS  Y12, Y8, Y4
	VFMADD231PS  Y12, Y9, Y3
	VFMADD231PS  Y12, Y10, Y2
	VMOVUPS      160(AX), Y13
	VFMADD231PS  Y13, Y8, Y5
	VFMADD231PS  Y13, Y9, Y4
	VFMADD231PS  Y13, Y10, Y3
	VMOVUPS      192(AX), Y12
	VFMADD231PS  Y12, Y8, Y6
	VFMADD231PS  Y12, Y9, Y5
	VFMADD231PS  Y12, Y10, Y4
	VMOVUPS      224(AX), Y13
	VFMADD231PS  Y13, Y8, Y7
	VFMADD231PS  Y13, Y9, Y6
	VFMADD231PS  Y13, Y10, Y5
	VMOVUPS      256(AX), Y12
	VFMADD231PS  Y12, Y9, Y7
	VFMADD231PS  Y12, Y10, Y6
	VMOVUPS      288(AX), Y13
	VFMADD231PS  Y13, Y10, Y7
	ADDQ         $4, AX
	ADDQ         $4, DX
	DECQ         BX
	JNZ          triple
	ADDQ         $64, AX
	ADDQ         $64, DX
	SUBQ         $24, R8
	JNZ          taps
	JMP          store

single:
	VBROADCASTSS (DX), Y8
	VFMADD231PS  (AX), Y8, Y0
	VFMADD231PS  32(AX), Y8, Y1
	VFMADD231PS  64(AX), Y8, Y2
	VFMADD231PS  96(AX), Y8, Y3
	VFMADD231PS  128(AX), Y8, Y4
	VFMADD231PS  160(AX), Y8, Y5
	VFMADD231PS  192(AX), Y8, Y6
	VFMADD231PS  224(AX), Y8, Y7
	ADDQ         $4, AX
	ADDQ         $4, DX
	DECQ         R8
	JNZ          single

store:
	VMOVUPS Y0, (DI)
	VMOVUPS Y1, 32(DI)
	VMOVUPS Y2, 64(DI)
	VMOVUPS Y3, 96(DI)
	VMOVUPS Y4, 128(DI)
	VMOVUPS Y5, 160(DI)
	VMOVUPS Y6, 192(DI)
	VMOVUPS Y7, 224(DI)
	ADDQ    $256, DI
	ADDQ    $256, SI
	SUBQ    $64, CX
	JNZ     outputs
	VZEROUPPER
	RET
