package demo

import (
	"math/bits"
	"time"
)

// The pictures are the simplest H.264 there is (ITU-T H.264, Constrained
// Baseline): once a second, raw I_PCM macroblocks; between, frames that skip
// every macroblock.

const (
	widthBlocks  = 16
	heightBlocks = 9
)

// syntax writes the bits of a NAL unit.
type syntax struct {
	bytes []byte
	used  uint // bits of the last byte
}

// u writes an n-bit number (7.2).
func (s *syntax) u(n int, v uint32) *syntax {
	for n--; n >= 0; n-- {
		if s.used%8 == 0 {
			s.bytes, s.used = append(s.bytes, 0), 0
		}
		s.used++
		s.bytes[len(s.bytes)-1] |= byte(v>>n&1) << (8 - s.used)
	}
	return s
}

// ue writes Exp-Golomb codes (9.1). A signed zero has the same code as an unsigned one.
func (s *syntax) ue(values ...uint32) *syntax {
	for _, v := range values {
		s.u(2*bits.Len32(v+1)-1, v+1)
	}
	return s
}

// appendTo ends the unit and appends it with a start code and emulation prevention (7.4.1).
func (s *syntax) appendTo(dst []byte, header byte) []byte {
	dst = append(dst, 0, 0, 0, 1, header)
	for _, b := range s.u(1, 1).bytes {
		if b <= 3 && dst[len(dst)-1] == 0 && dst[len(dst)-2] == 0 {
			dst = append(dst, 3)
		}
		dst = append(dst, b)
	}
	return dst
}

// accessUnit returns the given frame of the second that holds at.
func accessUnit(at time.Time, frame, style int) []byte {
	dst := new(syntax).u(3, 1).appendTo(nil, 0x09) // delimiter
	if frame != 0 {
		// A P slice (7.3.3) with no overrides and no deblocking, then mb_skip_run.
		return new(syntax).ue(0, 5, 0).u(5, uint32(frame)).u(3, 0).ue(0, 1, widthBlocks*heightBlocks).appendTo(dst, 0x41)
	}
	// Sequence parameters (7.3.2.1): level 3, five bits of frame_num, output in
	// decoding order, one reference frame.
	sps := new(syntax).u(24, 66<<16|0xC0<<8|30).ue(0, 1, 2, 1).u(1, 0).ue(widthBlocks-1, heightBlocks-1).u(3, 0b110)
	sps.u(6, 0b100001).u(32, 1).u(32, 2*frameRate).u(5, 0b10000) // usability information (E.1.1): the frame rate alone
	dst = sps.appendTo(dst, 0x67)
	dst = new(syntax).ue(0, 0).u(2, 0).ue(0, 0, 0).u(3, 0).ue(0, 0, 0).u(3, 0b100).appendTo(dst, 0x68) // picture parameters (7.3.2.2)

	slice := new(syntax).ue(0, 7, 0).u(5, 0).ue(uint32(at.Unix()&1)).u(2, 0).ue(0, 1)
	card := testCard{clock: at.Format(time.TimeOnly), style: style}
	for block := range widthBlocks * heightBlocks {
		slice.ue(25).used = 8 // I_PCM, and its alignment
		left, top := block%widthBlocks*16, block/widthBlocks*16
		for plane, step := range [...]int{1, 2, 2} {
			for y := top; y < top+16; y += step {
				for x := left; x < left+16; x += step {
					slice.bytes = append(slice.bytes, card.at(x, y)[plane])
				}
			}
		}
	}
	return slice.appendTo(dst, 0x65)
}
