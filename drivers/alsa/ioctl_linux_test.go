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
		"ELEM_LIST":      {ctlElemList, 0xc0505510},
		"ELEM_INFO":      {ctlElemInfo, 0xc1105511},
		"ELEM_READ":      {ctlElemRead, 0xc4c85512},
		"ELEM_WRITE":     {ctlElemWrite, 0xc4c85513},
		"TLV_READ":       {ctlTLVRead, 0xc008551a},
		"pids":           {unsafe.Offsetof(elemList{}.ids), 16},
		"id.name":        {unsafe.Offsetof(elemID{}.name), 16},
		"count":          {unsafe.Offsetof(elemInfo{}.count), 72},
		"integer.min":    {unsafe.Offsetof(elemInfo{}.min), 80},
		"integer.value":  {unsafe.Offsetof(elemValue{}.values), 72},
		"rmask":          {unsafe.Offsetof(hwParams{}.rmask), 512},
		"stop_threshold": {unsafe.Offsetof(swParams{}.stopThreshold), 40},
		"name":           {unsafe.Offsetof(cardInfo{}.name), 40},
	} {
		if c.got != c.want {
			t.Errorf("%s is %#x, want %#x", name, c.got, c.want)
		}
	}
}
