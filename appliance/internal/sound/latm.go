package sound

const loasHeader = 3

// loasSize reads an AudioSyncStream header (ISO/IEC 14496-3, 1.7.2).
func loasSize(b []byte) int {
	if b[0] != 0x56 || b[1]&0xe0 != 0xe0 {
		return 0
	}
	return loasHeader + (int(b[1]&0x1f)<<8 | int(b[2]))
}

// latm moves AAC from LATM into ADTS without touching the audio. It reads
// what ETSI TS 101 154 allows: one programme, one layer, one frame at a time.
type latm struct {
	aacConfig
	configured bool
	out        []byte
}

// convert reads an AudioMuxElement (1.7.3.1).
func (l *latm) convert(element []byte) (Frame, bool) {
	b := bits{data: element}
	if sameConfig := b.flag(); !sameConfig {
		l.configured = l.readMuxConfig(&b)
	}
	length := 0
	for more := true; more; {
		n := b.read(8)
		length, more = length+n, n == 255
	}
	if !l.configured || length == 0 || length > maxAACUnit || b.pos+8*length > 8*len(element) {
		return Frame{}, false
	}
	l.out = l.appendHeader(l.out[:0], length)
	for range length {
		l.out = append(l.out, byte(b.read(8)))
	}
	f, n := parseADTS(l.out)
	f.Data = l.out
	return f, n > 0
}

func (l *latm) readMuxConfig(b *bits) bool {
	value := func() (v int) { // LatmGetValue
		for range b.read(2) + 1 {
			v = v<<8 | b.read(8)
		}
		return v
	}
	version1 := b.flag()
	if version1 {
		if b.flag() { // audioMuxVersionA
			return false
		}
		value() // taraBufferFullness
	}
	b.read(1)            // allStreamsSameTimeFraming
	if b.read(13) != 0 { // numSubFrames, numProgram, numLayer
		return false
	}
	end := 0
	if version1 {
		length := value()
		end = b.pos + length
	}
	if !l.read(b) || end > 8*len(b.data) {
		return false
	}
	b.pos = max(b.pos, end)
	if b.read(3) != 0 { // frameLengthType
		return false
	}
	b.read(8)     // latmBufferFullness
	if b.flag() { // otherDataPresent
		if version1 {
			value()
		} else {
			for more := true; more; b.read(8) {
				more = b.flag()
			}
		}
	}
	if b.flag() { // crcCheckPresent
		b.read(8)
	}
	return !b.overrun()
}

// HasLATMConfig reports whether any of a run of LOAS frames has the
// configuration, without which a decoder cannot begin.
func HasLATMConfig(frames []byte) bool {
	for len(frames) > loasHeader && loasSize(frames) > 0 {
		if frames[loasHeader]&0x80 == 0 { // useSameStreamMux
			return true
		}
		frames = frames[min(loasSize(frames), len(frames)):]
	}
	return false
}
