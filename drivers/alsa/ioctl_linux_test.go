package alsa

import (
	"testing"
	"unsafe"
)

// The wanted values were printed by a C program from the kernel's header.
func TestStructuresMatchTheKernel(t *testing.T) {
	if unsafe.Sizeof(uint(0)) != 8 {
		t.Skip("the reference values are for 64-bit kernels")
	}
	for name, c := range map[string]struct{ got, want uintptr }{
		"HW_REFINE":      {pcmHWRefine, 0xc2604110},
		"HW_PARAMS":      {pcmHWParams, 0xc2604111},
		"SW_PARAMS":      {pcmSWParams, 0xc0884113},
		"DELAY":          {pcmDelay, 0x80084121},
		"CARD_INFO":      {ctlCardInfo, 0x81785501},
		"rmask":          {unsafe.Offsetof(hwParams{}.rmask), 512},
		"stop_threshold": {unsafe.Offsetof(swParams{}.stopThreshold), 40},
		"name":           {unsafe.Offsetof(cardInfo{}.name), 40},
	} {
		if c.got != c.want {
			t.Errorf("%s is %#x, want %#x", name, c.got, c.want)
		}
	}
}
