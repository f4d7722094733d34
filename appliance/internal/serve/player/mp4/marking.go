package mp4

import (
	"bytes"

	"github.com/bluenviron/mediacommon/v2/pkg/bits"
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"
)

// longestMemory is twice the most frames that a decoder keeps for reference.
const longestMemory = 32

// joiner lets H.264 begin at a picture that is not IDR. The slices after one
// order the decoder to forget pictures from before it, and Chromium gives up
// at an order about a picture that it never had. The joiner takes such orders
// out of the slice headers, and leaves the coded pictures alone. Clauses are
// those of ITU-T H.264.
type joiner struct {
	sps h264.SPS
	pps map[uint32]parameters
	// age counts the frame numbers since the entry, up to frameNum.
	age, frameNum int
	begun         bool
}

// parameters is what a slice header depends on in its PPS (7.3.2.2).
type parameters struct {
	cabac, bottomOrder, weighted, weightedB, deblocking, redundant bool
	references                                                     [2]uint32
}

// reader reads bits, and remembers whether it ran out.
type reader struct {
	data []byte
	pos  int
	bad  bool
}

func (r *reader) u(n int) int {
	v, err := bits.ReadBits(r.data, &r.pos, n)
	r.bad = r.bad || err != nil
	return int(v)
}

func (r *reader) flag() bool { return r.u(1) == 1 }

func (r *reader) ue() uint32 {
	v, err := bits.ReadGolombUnsigned(r.data, &r.pos)
	r.bad = r.bad || err != nil
	return v
}

// skip passes over Exp-Golomb codes, signed or not.
func (r *reader) skip(codes int) {
	for range codes {
		r.ue()
	}
}

// mend edits the units of the next picture since the entry.
func (j *joiner) mend(units [][]byte) {
	for i, unit := range units {
		if j.age > longestMemory {
			return
		}
		switch h264.NALUType(unit[0] & 31) { //nolint:exhaustive // the rest pass unread
		case h264.NALUTypeIDR:
			j.age = longestMemory + 1
		case h264.NALUTypeSPS:
			if j.sps.Unmarshal(unit) != nil || j.sps.Log2MaxFrameNumMinus4 > 12 || j.sps.Log2MaxPicOrderCntLsbMinus4 > 12 {
				j.age = longestMemory + 1
			}
		case h264.NALUTypePPS:
			j.readPPS(&reader{data: h264.EmulationPreventionRemove(unit), pos: 8})
		case h264.NALUTypeNonIDR:
			if unit[0]&0x60 != 0 { // only a reference picture gives orders
				if mended := j.slice(&reader{data: h264.EmulationPreventionRemove(unit), pos: 8}); mended != nil {
					units[i] = escape(mended)
				}
			}
		}
	}
}

func (j *joiner) readPPS(r *reader) {
	id := r.ue()
	r.skip(1)
	p := parameters{cabac: r.flag(), bottomOrder: r.flag()}
	groups := r.ue()
	p.references = [2]uint32{r.ue(), r.ue()}
	p.weighted, p.weightedB = r.flag(), r.u(2) == 1
	r.skip(3)
	p.deblocking = r.flag()
	r.flag()
	if p.redundant = r.flag(); !r.bad && groups == 0 && id < 256 {
		j.pps[id] = p
	}
}

// slice returns the slice without its orders about older pictures, or nil if
// it has none (7.3.3).
func (j *joiner) slice(r *reader) []byte {
	r.skip(1)
	lists := [5]int{1, 2, 0, -1, -1}[r.ue()%5] // P, B and I; broadcasts have no SP or SI
	p, known := j.pps[r.ue()]
	if !known || lists < 0 || j.sps.SeparateColourPlaneFlag {
		return nil
	}
	width := int(j.sps.Log2MaxFrameNumMinus4) + 4
	frameNum := r.u(width)
	if j.begun {
		j.age += (frameNum - j.frameNum) & (1<<width - 1)
	}
	j.frameNum, j.begun = frameNum, true
	field := !j.sps.FrameMbsOnlyFlag && r.flag()
	j.skipToMarking(r, p, lists, field)

	var out writer
	out.copy(r.data, 0, r.pos)
	if !r.flag() || !j.mendMarking(r, &out, field) {
		return nil
	}
	rest := r.pos
	if !p.cabac { // the macroblocks follow at once, up to a last 1
		end := 8 * len(r.data)
		for end > rest && r.data[(end-1)/8]>>(7-(end-1)%8)&1 == 0 {
			end--
		}
		out.copy(r.data, rest, end)
		return out.data
	}
	r.skip(min(lists, 1) + 1) // cabac_init_idc, slice_qp_delta
	if p.deblocking && r.ue() != 1 {
		r.skip(2)
	}
	if r.bad {
		return nil
	}
	out.copy(r.data, rest, r.pos)
	for out.pos%8 != 0 {
		out.put(1) // cabac_alignment_one_bit (7.3.4)
	}
	return append(out.data, r.data[(r.pos+7)/8:]...)
}

func (j *joiner) skipToMarking(r *reader, p parameters, lists int, field bool) {
	if field {
		r.flag()
	}
	bottom := 0
	if p.bottomOrder && !field {
		bottom = 1
	}
	if j.sps.PicOrderCntType == 0 {
		r.u(int(j.sps.Log2MaxPicOrderCntLsbMinus4) + 4)
		r.skip(bottom)
	} else if j.sps.PicOrderCntType == 1 && !j.sps.DeltaPicOrderAlwaysZeroFlag {
		r.skip(1 + bottom)
	}
	if p.redundant {
		r.skip(1)
	}
	if lists == 2 {
		r.flag() // direct_spatial_mv_pred_flag
	}
	if lists > 0 && r.flag() {
		for list := range lists {
			p.references[list] = r.ue()
		}
	}
	for range lists { // 7.3.3.1
		for more := r.flag(); more && r.ue() != 3 && !r.bad; {
			r.skip(1)
		}
	}
	if lists == 1 && p.weighted || lists == 2 && p.weightedB { // 7.3.3.2; broadcasts are in colour
		r.skip(2)
		for _, last := range p.references[:lists] {
			for range min(last, 31) + 1 {
				r.skip(2 * r.u(1))
				r.skip(4 * r.u(1))
			}
		}
	}
}

// mendMarking copies the orders (7.3.3.3) that are about pictures since the
// entry, and reports whether there were others. Where none is left, the sliding
// window makes room, at the cost of what the decoder put in for older pictures.
func (j *joiner) mendMarking(r *reader, out *writer, field bool) (mended bool) {
	const forgetShortTerm = 1
	var kept writer
	for {
		from, order := r.pos, r.ue()
		if order == 0 || order > 6 || r.bad {
			if mended = mended && order == 0 && !r.bad; kept.pos == 0 {
				out.put(0)
				return mended
			}
			out.put(1)
			out.copy(kept.data, 0, kept.pos)
			out.put(1) // the code of 0, which ends them
			return mended
		}
		if order == forgetShortTerm {
			back := int64(r.ue()) + 1
			if field { // 8.2.4.1
				back /= 2
			}
			if back > int64(j.age) {
				mended = true
				continue
			}
		} else {
			r.skip([...]int{2: 1, 3: 2, 4: 1, 5: 0, 6: 1}[order])
		}
		kept.copy(r.data, from, r.pos)
	}
}

type writer struct {
	data []byte
	pos  int
}

func (w *writer) put(bit byte) {
	if w.pos%8 == 0 {
		w.data = append(w.data, 0)
	}
	w.data[w.pos/8] |= bit << (7 - w.pos%8)
	w.pos++
}

func (w *writer) copy(src []byte, from, to int) {
	for ; from < to; from++ {
		w.put(src[from/8] >> (7 - from%8) & 1)
	}
}

// escape puts in the bytes that prevent a start code (7.4.1).
func escape(raw []byte) (unit []byte) {
	for _, b := range raw {
		if b <= 3 && bytes.HasSuffix(unit, []byte{0, 0}) {
			unit = append(unit, 3)
		}
		unit = append(unit, b)
	}
	if unit[len(unit)-1] == 0 {
		unit = append(unit, 3)
	}
	return unit
}
