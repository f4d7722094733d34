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
