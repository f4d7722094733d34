package rds

import "bytes"

// radioText assembles type 2 groups (clause 3.1.5.3).
type radioText struct {
	field
	flags uint16 // the version and the text A/B flag of the text under way

	// Many stations send a short text with no terminator. Its end shows only
	// in that they go back to the first segment from the same one each time.
	last    int // the segment of the previous group
	highest int
	wraps   int  // times in a row that highest was followed by the first
	lost    bool // a group may have been lost since the previous one
	sure    int  // the wraps at which none was
	// Some of them flip the A/B flag each time too; pass is what came before the flip.
	pass      [2 * maxCells]byte
	passLen   int
	passTwice bool
	// terminates is set once the station has been seen to end a text properly.
	terminates bool

	shown    [2 * maxCells]byte // the last whole text
	shownLen int
	current  bool // the field holds that text, and nothing has contradicted it
	flagged  bool // the station has announced a new text since
}

// maxGlitch is the most cells in which two texts may differ for the second to
// be suspected of being the first with errors that the check word let through.
const maxGlitch = 2

// put takes a type 2 group. It reports whether a new text began, and whether
// a new one is whole.
func (t *radioText) put(g Group) (restarted, whole bool) {
	b := g.Blocks[blockB]
	if flags := b & 0x0810; flags != t.flags {
		if g.Status[blockB] != Intact {
			return false, false
		}
		if n := (t.highest + 1) * segmentWidth(t.flags); b&0xF == 0 && t.last > 0 && t.last == t.highest && t.holds(n, trusted) {
			t.passTwice = n == t.passLen && t.pass == t.codes
			t.pass, t.passLen = t.codes, n
		}
		t.field, t.flags, t.flagged, restarted = field{}, flags, true, true
	}
	segment := int(b & 0xF)
	if g.kind().versionB() {
		restarted = t.field.put(segment, g.Blocks[blockD], g.worst(blockB, blockD)) || restarted
	} else {
		restarted = t.field.put(2*segment, g.Blocks[blockC], g.worst(blockB, blockC)) || restarted
		if t.field.put(2*segment+1, g.Blocks[blockD], g.worst(blockB, blockD)) {
			// The group's first half belongs to the new text too.
			t.field.put(2*segment, g.Blocks[blockC], g.worst(blockB, blockC))
			restarted = true
		}
	}
	if restarted {
		t.last, t.highest, t.wraps, t.sure, t.current = segment, segment, 0, 0, false
	}
	t.follow(segment)
	if n, ok := t.length(segmentWidth(b)); ok {
		whole = t.show(n)
	}
	return restarted, whole
}

// segmentWidth is the characters in a segment, by the version bit of block B.
func segmentWidth(b uint16) int { return 4 >> (b >> 11 & 1) }

func (t *radioText) follow(segment int) {
	switch {
	case segment > t.highest:
		t.highest, t.wraps, t.sure = segment, 0, 0
	case segment == 0 && t.last == t.highest:
		if t.wraps++; !t.lost {
			t.sure++
		}
	}
	t.last, t.lost = segment, false
}

// length returns the length of the text once all of it is there.
func (t *radioText) length(width int) (int, bool) {
	n := 0
	for ; n < 16*width && t.trust[n/2] >= trusted; n++ {
		if t.codes[n] == endOfText {
			t.terminates = true
			return n, true
		}
	}
	// Lost groups can look like a return to the start, but seldom again and
	// again at one place. A text of one segment has no return to be seen.
	wrapsNeeded := 2
	switch {
	case t.highest == 0, t.terminates && t.sure < 2:
		wrapsNeeded = 8
	case t.sure > 0 && t.holds(n, confirmed):
		wrapsNeeded = 1
	}
	repeated := t.wraps >= wrapsNeeded || t.passTwice && n == t.passLen && t.pass == t.codes
	return n, n == 16*width || n == (t.highest+1)*width && repeated
}

// show makes the first n characters the shown text, and reports whether that changed it.
func (t *radioText) show(n int) bool {
	text := t.codes[:n]
	if bytes.Equal(bytes.TrimRight(text, " "), bytes.TrimRight(t.text(), " ")) {
		t.current, t.flagged = true, false
		return false
	}
	if !t.flagged && t.looksLikeGlitch(n) {
		return false
	}
	t.shownLen = copy(t.shown[:], text)
	t.current, t.flagged = true, false
	return true
}

func (t *radioText) looksLikeGlitch(n int) bool {
	differing, doubtful := 0, false
	for i := 0; i < min(n, t.shownLen); i += 2 {
		end := min(i+2, n, t.shownLen)
		if !bytes.Equal(t.codes[i:end], t.shown[i:end]) {
			differing++
			doubtful = doubtful || t.trust[i/2] < confirmed
		}
	}
	return doubtful && differing <= maxGlitch
}

func (t *radioText) text() []byte { return t.shown[:t.shownLen] }
