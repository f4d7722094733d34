package rds

import (
	"cmp"
	"slices"
	"strings"
	"time"
)

// Station is what a station has said of itself so far.
type Station struct {
	// PI is valid once Known is set.
	PI    PI
	Known bool
	// PTY is the programme type code, and TP the traffic programme flag.
	PTY uint8
	TP  bool
	// PS is the last whole programme service name: eight characters.
	PS string
	// Name stays the same even where PS scrolls. It is empty for the first 4
	// seconds, or up to 25 if PS does scroll; see also [Decoder.LikelyName].
	Name string
	// RadioText is the last whole text, without spaces at its ends.
	RadioText string
	// HasTags is whether the station has announced RadioText Plus.
	HasTags bool
	// Tags are the tagged parts of RadioText. The slice is never altered.
	Tags []Tag
	// ItemToggle flips with each new item, such as a song, and ItemRunning
	// says that one is on the air.
	ItemToggle, ItemRunning bool
	// Clock is the last clock time; its Time is zero if there was none.
	Clock ClockTime
}

// Tag returns the text of the tag of a type, or "".
func (s Station) Tag(t ContentType) string {
	for _, tag := range s.Tags {
		if tag.Type == t {
			return tag.Text
		}
	}
	return ""
}

// Change is a set of the parts of a [Station] that a group changed.
type Change uint8

// The parts of a Station.
const (
	ChangedPI Change = 1 << iota // another station: all else starts afresh
	ChangedPS
	ChangedName
	ChangedRadioText
	ChangedTags
	ChangedClock
)

// A new PI must come this many times in a row: twice to be known at all (or once
// in a spotless group), and more to oust a known one, since noise and distant
// stations both bring false codes.
const (
	piToLearn  = 2
	piToChange = 6
)

// Decoder follows one frequency's groups. The zero value is ready for use.
// Groups that change nothing cost no allocation.
type Decoder struct {
	station Station

	newPI      PI
	newPICount int
	flags      uint16 // TP and PTY of the previous group
	flagsKnown bool
	lastAt     time.Duration
	usableAt   time.Duration // the last group that could be used

	ps      field
	psShown [8]byte
	psPass  pass
	text    radioText
	tagger  tagger
	clock   clockFilter
	namer   namer
}

// Station returns the present state.
func (d *Decoder) Station() Station { return d.station }

// LikelyName returns [Station.Name] or, until that is settled, the best guess
// at it. It suits a scan, or the end of a short recording.
func (d *Decoder) LikelyName() string {
	if d.station.Name != "" {
		return d.station.Name
	}
	if d.station.PS == "" {
		return strings.Join(strings.Fields(d.LikelyPS()), " ")
	}
	return d.namer.guess()
}

// LikelyPS returns [Station.PS] or, while there is none, one that came whole
// and undamaged just once, though what came before it disagreed.
func (d *Decoder) LikelyPS() string { return cmp.Or(d.station.PS, d.psPass.whole) }

// SetName settles [Station.Name], such as to what it was on an earlier day. It
// holds until the PI changes, or another PS has stood for a quarter of an hour.
func (d *Decoder) SetName(name string) { d.station.Name, d.namer.name = name, name }

// Decode takes the next group and returns what it changed.
func (d *Decoder) Decode(g Group) Change {
	change, ours := d.identify(g)
	usable := ours && g.Status[blockB] != Missing && d.checkFlags(g)
	if !usable || g.At-d.lastAt > bitTime(groupBits)*7/4 {
		d.text.lost = true
	}
	if d.lastAt = g.At; !usable {
		return change
	}
	standing := [len(d.psShown)]byte(d.ps.codes[:]) == d.psShown
	if d.station.Known && d.namer.tick(g.At-d.usableAt, standing) {
		d.station.Name = d.namer.name
		change |= ChangedName
	}
	// Four lost groups could hide the turn of a page.
	if g.At-d.usableAt > bitTime(groupBits)*9/2 {
		d.psPass.next = 0
	}
	d.usableAt = g.At
	switch kind := g.kind(); kind {
	case type0A, type0B:
		change |= d.decodePS(g)
	case type2A, type2B:
		change |= d.decodeText(g)
	case type3A:
		// The tags need blocks C and D, so only a version A group can carry them.
		carrier := groupType(g.Blocks[blockB] & 0x1F)
		if g.Status[blockB] == Intact && g.Status[blockD] != Missing && g.Blocks[blockD] == aidRTPlus &&
			carrier > type4A && !carrier.versionB() {
			d.tagger.carrier, d.station.HasTags = carrier, true
		}
	case type4A:
		if !d.station.Known {
			break
		}
		if clock, ok := d.clock.put(g); ok {
			d.station.Clock = clock
			change |= ChangedClock
		}
	case d.tagger.carrier:
		d.tagger.put(g)
	}
	return change
}

// identify follows the PI code and reports whether the group is this station's.
func (d *Decoder) identify(g Group) (change Change, ours bool) {
	block := blockA
	if g.Status[blockA] == Missing && g.Status[blockB] == Intact && g.kind().versionB() {
		block = blockC // version B groups repeat the code there
	}
	pi, known := PI(g.Blocks[block]), d.station.Known
	switch {
	case g.Status[block] == Missing:
		return 0, !known || d.newPICount < piToLearn
	case known && pi == d.station.PI:
		d.newPICount = 0
		return 0, true
	case g.Status[block] == Corrected && pi != d.newPI:
		return 0, false
	case pi != d.newPI:
		d.newPI, d.newPICount = pi, 0
	}
	d.newPICount++
	switch {
	case !known && (d.newPICount >= piToLearn || g.worst(blockA, blockB, blockC, blockD) == Intact):
	case known && d.newPICount >= piToChange:
		*d = Decoder{}
	default:
		return 0, !known
	}
	d.station.PI, d.station.Known, d.newPICount = pi, true, 0
	return ChangedPI, true
}

// checkFlags uses TP and PTY, which every group repeats, as six more check
// bits for block B, where an error would misdirect the whole group.
func (d *Decoder) checkFlags(g Group) bool {
	flags := g.Blocks[blockB] >> 5 & 0x3F
	pty, tp := uint8(flags&0x1F), flags&0x20 != 0
	previous := d.flags
	d.flags = flags
	switch {
	case d.flagsKnown && pty == d.station.PTY && tp == d.station.TP:
		return true
	case flags == previous, !d.flagsKnown && g.Status[blockB] == Intact:
		d.station.PTY, d.station.TP, d.flagsKnown = pty, tp, true
		return true
	}
	return false
}

func (d *Decoder) decodePS(g Group) Change {
	const size, lastSegment = 8, 3
	segment := int(g.Blocks[blockB] & lastSegment)
	d.ps.put(segment, g.Blocks[blockD], g.worst(blockB, blockD))
	d.psPass.put(segment, g.Blocks[blockD], g.worst(blockB, blockD))
	// A scrolling PS turns its page at the first segment, so the field is
	// surely all one page only at the last, or when all of it has come twice.
	whole := segment == lastSegment && d.ps.holds(size, trusted) || d.ps.holds(size, confirmed)
	codes := [size]byte(d.ps.codes[:])
	if !whole || codes == d.psShown && d.station.PS != "" {
		return 0
	}
	d.psShown, d.station.PS = codes, decodeText(codes[:])
	d.namer.showPS(d.station.PS, d.station.PI)
	return ChangedPS
}

func (d *Decoder) decodeText(g Group) (change Change) {
	restarted, whole := d.text.put(g)
	if restarted {
		d.tagger.textRestarted()
	}
	if whole {
		d.station.RadioText, d.station.Tags = strings.TrimSpace(decodeText(d.text.text())), nil
		d.tagger.textChanged()
		d.namer.findCallSign(d.station.RadioText, d.station.PI)
		change = ChangedRadioText
	}
	if tags, ok := d.tagger.due(d.text.current); ok {
		change |= d.applyTags(tags)
	}
	return change
}

func (d *Decoder) applyTags(group tagGroup) Change {
	s := &d.station
	tags := slices.Clone(s.Tags)
	for _, m := range group.markers {
		// A marker of one character is how stations clear a type.
		if m.kind == 0 || m.end-m.start == 1 {
			continue
		}
		text, ok := m.cut(d.text.text())
		if !ok {
			return 0 // if one does not fit this text, the other is not for it either
		}
		if i := slices.IndexFunc(tags, func(t Tag) bool { return t.Type == m.kind }); i >= 0 {
			tags[i].Text = text
		} else {
			tags = append(tags, Tag{m.kind, text})
		}
	}
	if slices.Equal(tags, s.Tags) && s.ItemToggle == group.toggle && s.ItemRunning == group.running {
		return 0
	}
	s.Tags, s.ItemToggle, s.ItemRunning = tags, group.toggle, group.running
	if short := s.Tag(StationNameShort); short != "" {
		d.namer.clue = short
	}
	return ChangedTags
}
