package rds

import (
	"bytes"
	"strings"
	"time"
	"unicode/utf8"
)

// Encoder makes the groups of a station: its name, RadioText with tags, and
// the time at each minute.
type Encoder struct {
	pi  PI
	pty uint8
	ps  []byte

	text     []byte
	textFlag uint16
	tags     tagGroup

	count, psNext, textNext int
}

// NewEncoder returns an encoder for a station. ps is cut to eight characters.
func NewEncoder(pi PI, ps string, pty uint8) *Encoder {
	return &Encoder{pi: pi, pty: pty & 0x1F, ps: append(encodeText(ps), "        "...)[:8]}
}

// SetText starts a new item. text is cut to 64 characters. The first two tags
// are sent, each if its text is found in text; the second may have 32 characters.
func (e *Encoder) SetText(text string, tags ...Tag) {
	const size = 2 * maxCells
	codes := append(encodeText(text), endOfText)
	codes = append(codes, bytes.Repeat([]byte{' '}, -len(codes)&3)...)
	e.text, e.textFlag, e.textNext = codes[:min(len(codes), size)], e.textFlag^0x10, 0

	e.tags = tagGroup{toggle: !e.tags.toggle, running: len(tags) > 0}
	for i, tag := range tags[:min(len(tags), 2)] {
		before, _, found := strings.Cut(text, tag.Text)
		start, length := utf8.RuneCountInString(before), utf8.RuneCountInString(tag.Text)
		if found && length > 0 && length <= size>>i && start+length <= size {
			e.tags.markers[i] = marker{tag.Type, start, start + length}
		}
	}
}

// Next returns the next group, whose sending will end at end. The group that
// ends nearest to each minute carries the time, in end's zone.
func (e *Encoder) Next(end time.Time) Group {
	half := bitTime(groupBits) / 2
	if minute := end.Round(time.Minute); end.Sub(minute) > -half && end.Sub(minute) <= half+1 {
		return e.ClockTime(minute)
	}
	e.count++
	switch turn := e.count % 16; {
	case len(e.text) == 0 || turn%8 == 1 || turn%8 == 3 || turn%8 == 6:
		const music, noAlternatives = 0x08, 0xE0CD // clauses 3.2.1.4 and 3.2.1.6.1
		i := e.psNext
		e.psNext = (i + 1) % 4
		return e.group(type0A, music|uint16(i), noAlternatives, pair(e.ps[2*i:]))
	case turn == 4:
		return e.group(type3A, uint16(type11A), 0, aidRTPlus)
	case turn%8 == 7:
		return e.tagGroup()
	}
	i := e.textNext
	e.textNext = (i + 1) % (len(e.text) / 4)
	return e.group(type2A, e.textFlag|uint16(i), pair(e.text[4*i:]), pair(e.text[4*i+2:]))
}

// ClockTime returns the type 4A group for the minute of t, in t's zone.
func (e *Encoder) ClockTime(t time.Time) Group {
	_, offset := t.Zone()
	zone := uint16(max(offset, -offset) / 1800 & 0x1F)
	if offset < 0 {
		zone |= 0x20
	}
	t = t.UTC()
	mjd, hour := t.Unix()/86400+unixEpochMJD, uint16(t.Hour())
	return e.group(type4A, uint16(mjd>>15&3), uint16(mjd<<1)|hour>>4, hour<<12|uint16(t.Minute())<<6|zone)
}

func (e *Encoder) tagGroup() Group {
	var v uint64
	if e.tags.toggle {
		v |= 1 << 36
	}
	if e.tags.running {
		v |= 1 << 35
	}
	if m := e.tags.markers[0]; m.kind != 0 {
		v |= uint64(m.kind&0x3F)<<29 | uint64(m.start)<<23 | uint64(m.end-m.start-1)<<17
	}
	if m := e.tags.markers[1]; m.kind != 0 {
		v |= uint64(m.kind&0x3F)<<11 | uint64(m.start)<<5 | uint64(m.end-m.start-1)
	}
	return e.group(type11A, uint16(v>>32), uint16(v>>16), uint16(v))
}

func (e *Encoder) group(kind groupType, low, c, d uint16) Group {
	return Group{
		Blocks: [4]uint16{uint16(e.pi), uint16(kind)<<11 | uint16(e.pty)<<5 | low, c, d},
		Status: [4]Status{Intact, Intact, Intact, Intact},
	}
}

func pair(codes []byte) uint16 { return uint16(codes[0])<<8 | uint16(codes[1]) }
