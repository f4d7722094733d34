package mp4

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/bluenviron/mediacommon/v2/pkg/bits"
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h265"
	"github.com/bluenviron/mediacommon/v2/pkg/formats/mp4/codecs"
)

// coding is how the pictures are coded, as far as a player is told beforehand.
type coding struct {
	// name is for a MIME type's codecs parameter (ISO/IEC 14496-15, annex E).
	name string
	// width is as shown, in square pixels.
	width, height int
}

// picture is one access unit.
type picture struct {
	units [][]byte
	// entry is set if decoding can begin here.
	entry  codecs.Codec
	coding coding
}

// split cuts a byte stream at its start codes (ITU-T H.264, B.2). Unlike the
// library's, it takes any number of slices, and stuffing between them.
func split(data []byte) (units [][]byte) {
	for unit := range bytes.SplitSeq(data, []byte{0, 0, 1}) {
		if unit = bytes.TrimRight(unit, "\x00"); len(unit) > 0 {
			units = append(units, unit)
		}
	}
	return units
}

// readH264 finds an entry at an intra picture that has its parameter sets.
// Broadcasts may go for ever without an IDR picture.
func readH264(data []byte) (p picture, err error) {
	var sps, pps []byte
	sliced, intra := false, false
	for _, unit := range split(data) {
		switch h264.NALUType(unit[0] & 31) { //nolint:exhaustive // the rest pass unread
		case h264.NALUTypeAccessUnitDelimiter, h264.NALUTypeFillerData:
			continue
		case h264.NALUTypeSPS:
			sps = unit
		case h264.NALUTypePPS:
			pps = unit
		case h264.NALUTypeIDR, h264.NALUTypeNonIDR:
			// Only the first slice counts: the second field of an entry may be predicted.
			if !sliced {
				sliced, intra = true, intraSlice(unit)
			}
		}
		p.units = append(p.units, unit)
	}
	if !intra || len(sps) < 4 || pps == nil {
		return p, nil
	}
	var s h264.SPS
	if err := s.Unmarshal(sps); err != nil {
		return p, fmt.Errorf("reading the H.264 parameters: %w", err)
	}
	p.entry = &codecs.H264{SPS: sps, PPS: pps}
	p.coding = coding{fmt.Sprintf("avc1.%x", sps[1:4]), s.Width(), s.Height()}
	if v := s.VUI; v != nil {
		p.coding.width = widen(s.Width(), v.AspectRatioIdc, v.SarWidth, v.SarHeight)
	}
	return p, nil
}

// intraSlice reads slice_type (H.264, 7.3.3 and table 7-6).
func intraSlice(unit []byte) bool {
	pos := 8
	_, err1 := bits.ReadGolombUnsigned(unit, &pos) // first_mb_in_slice
	kind, err2 := bits.ReadGolombUnsigned(unit, &pos)
	return errors.Join(err1, err2) == nil && kind%5 == 2
}

// readH265 finds an entry at a random access picture that has its parameter sets.
func readH265(data []byte) (p picture, err error) {
	var vps, sps, pps []byte
	for _, unit := range split(data) {
		switch h265.NALUType(unit[0] >> 1 & 63) { //nolint:exhaustive // the rest pass unread
		case h265.NALUType_AUD_NUT, h265.NALUType_FD_NUT:
			continue
		case h265.NALUType_VPS_NUT:
			vps = unit
		case h265.NALUType_SPS_NUT:
			sps = unit
		case h265.NALUType_PPS_NUT:
			pps = unit
		}
		p.units = append(p.units, unit)
	}
	if vps == nil || sps == nil || pps == nil || !h265.IsRandomAccess(p.units) {
		return p, nil
	}
	var s h265.SPS
	if err := s.Unmarshal(sps); err != nil {
		return p, fmt.Errorf("reading the HEVC parameters: %w", err)
	}
	p.entry = &codecs.H265{VPS: vps, SPS: sps, PPS: pps}
	p.coding = coding{hevcName(s.ProfileTierLevel), s.Width(), s.Height()}
	if v := s.VUI; v != nil {
		p.coding.width = widen(s.Width(), v.AspectRatioIdc, v.SarWidth, v.SarHeight)
	}
	return p, nil
}

func hevcName(l h265.SPS_ProfileTierLevel) string {
	var compatible, constraints uint32
	for i, set := range l.GeneralProfileCompatibilityFlag {
		if set {
			compatible |= 1 << i
		}
	}
	for i, set := range []bool{l.GeneralProgressiveSourceFlag, l.GeneralInterlacedSourceFlag, l.GeneralNonPackedConstraintFlag, l.GeneralFrameOnlyConstraintFlag} {
		if set {
			constraints |= 0x80 >> i
		}
	}
	return fmt.Sprintf("hvc1.%d.%X.%c%d.%X", l.GeneralProfileIdc, compatible, "LH"[l.GeneralTierFlag&1], l.GeneralLevelIdc, constraints)
}

// widen applies the sample aspect ratio (table E-1 of both H.264 and H.265).
func widen(width int, index uint8, w, h uint16) int {
	ratios := [...][2]uint16{
		1: {1, 1}, {12, 11}, {10, 11}, {16, 11}, {40, 33}, {24, 11}, {20, 11}, {32, 11},
		{80, 33}, {18, 11}, {15, 11}, {64, 33}, {160, 99}, {4, 3}, {3, 2}, {2, 1},
	}
	if int(index) < len(ratios) {
		w, h = ratios[index][0], ratios[index][1]
	}
	if w == 0 || h == 0 {
		return width
	}
	return width * int(w) / int(h)
}
