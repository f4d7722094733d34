package rds

import (
	"fmt"
	"strings"
	"unicode"
)

// aidRTPlus is the application identification of RadioText Plus (IEC 62106-6).
const aidRTPlus = 0x4BD7

// ContentType says what a [Tag] is (IEC 62106-6, annex A).
type ContentType uint8

// The content types that name what is on the air.
const (
	ItemTitle        ContentType = 1
	ItemArtist       ContentType = 4
	StationNameShort ContentType = 31
	StationNameLong  ContentType = 32
	ProgrammeNow     ContentType = 33
	ProgrammeNext    ContentType = 34
)

const contentTypeNames = "dummy item.title item.album item.tracknumber item.artist " +
	"item.composition item.movement item.conductor item.composer item.band item.comment item.genre " +
	"info.news info.news.local info.stockmarket info.sport info.lottery info.horoscope " +
	"info.daily_diversion info.health info.event info.scene info.cinema info.tv info.date_time " +
	"info.weather info.traffic info.alarm info.advertisement info.url info.other " +
	"stationname.short stationname.long programme.now programme.next programme.part " +
	"programme.host programme.editorial_staff programme.frequency programme.homepage programme.subchannel " +
	"phone.hotline phone.studio phone.other sms.studio sms.other email.hotline email.studio email.other " +
	"mms.other chat chat.centre vote.question vote.centre - - - - - " +
	"place appointment identifier purchase get_data"

// String gives the standard's name in lower case, such as "item.title".
func (c ContentType) String() string {
	if names := strings.Fields(contentTypeNames); int(c) < len(names) && names[c] != "-" {
		return names[c]
	}
	return fmt.Sprintf("type%d", uint8(c))
}

// Tag is a part of the RadioText that RadioText Plus gives a meaning.
type Tag struct {
	Type ContentType
	Text string
}

// marker is a tag as sent: a place in the RadioText, with no word on which text.
type marker struct {
	kind       ContentType
	start, end int
}

type tagGroup struct {
	toggle, running bool
	markers         [2]marker
}

func parseTagGroup(g Group) tagGroup {
	v := uint64(g.Blocks[blockB])<<32 | uint64(g.Blocks[blockC])<<16 | uint64(g.Blocks[blockD])
	bits := func(shift, n int) int { return int(v >> shift & (1<<n - 1)) }
	// A length marker counts the characters after the first.
	return tagGroup{
		toggle:  bits(36, 1) == 1,
		running: bits(35, 1) == 1,
		markers: [2]marker{
			{ContentType(bits(29, 6)), bits(23, 6), bits(23, 6) + bits(17, 6) + 1},
			{ContentType(bits(11, 6)), bits(5, 6), bits(5, 6) + bits(0, 5) + 1},
		},
	}
}

// tagger pairs tag groups with the text that they were meant for. Stations
// send the new item's tags before its text, and the old item's after it, so a
// tag group is held back until the text has been seen to outlast it.
type tagger struct {
	carrier   groupType // the group type that the station uses; 0 until announced
	last      tagGroup
	lastTrust uint8
	waiting   bool
	early     bool     // last came before the text under way began
	segments  int      // type 2 groups since last first came
	applied   tagGroup // the latest group applied to the present text
	used      bool     // whether there is one
	previous  tagGroup // the same for the text before
}

// Type 2 groups that must pass, with the text unchanged, before a tag group is
// applied: a few as a rule, but two whole texts' worth when the item toggle
// says that the item is new and the text is not, or the other way round.
const (
	settleSegments = 4
	doubtSegments  = 32
)

func (t *tagger) put(g Group) {
	status := g.worst(blockB, blockC, blockD)
	if status == Missing {
		return
	}
	tags := parseTagGroup(g)
	if tags != t.last {
		t.last, t.lastTrust, t.waiting = tags, 0, false
	}
	t.lastTrust = min(t.lastTrust+uint8(status), confirmed)
	if (!t.waiting || t.early) && t.lastTrust >= trusted {
		t.waiting, t.early, t.segments = true, false, 0
	}
}

func (t *tagger) textRestarted() { t.early = true }

func (t *tagger) textChanged() {
	if t.early {
		t.waiting = false // it may belong to either text
	}
	if t.used {
		t.previous = t.applied
	}
	t.used = false
}

// due counts a type 2 group and returns the tag group, if its time has come.
func (t *tagger) due(textIsCurrent bool) (tagGroup, bool) {
	t.segments++
	wait := settleSegments
	if t.used && t.last.toggle != t.applied.toggle || !t.used && t.last == t.previous {
		wait = doubtSegments
	}
	if !t.waiting || !textIsCurrent || t.segments < wait {
		return tagGroup{}, false
	}
	t.waiting = false
	if t.used && t.applied == t.last {
		return tagGroup{}, false
	}
	t.applied, t.used = t.last, true
	return t.last, true
}

// cut returns the marked part of a text. It fails if the part is empty, lies
// outside the text, or begins or ends inside a word: all signs of a tag that
// was made for another text.
func (m marker) cut(text []byte) (string, bool) {
	// Some encoders count one character too many.
	if m.end > len(text)+1 || m.start >= len(text) {
		return "", false
	}
	end := min(m.end, len(text))
	inWord := func(i int) bool {
		r := decodeChar(text[i])
		return unicode.IsLetter(r) || unicode.IsDigit(r)
	}
	splitsWord := func(i int) bool { return i > 0 && i < len(text) && inWord(i-1) && inWord(i) }
	if splitsWord(m.start) || splitsWord(end) {
		return "", false
	}
	part := strings.TrimSpace(decodeText(text[m.start:end]))
	return part, part != ""
}
