package mp4

import "bytes"

// Flags of the track fragment header (8.8.7) and of a run (8.8.8).
const (
	hasBaseOffset      = 0x1
	hasDescription     = 0x2
	hasDefaultDuration = 0x8
	hasDefaultSize     = 0x10

	hasDataOffset = 0x1
	hasFirstFlags = 0x4
	hasDuration   = 0x100
	hasSize       = 0x200
	hasFlags      = 0x400
	hasTimeOffset = 0x800
)

const (
	adtsHeader = 7
	// maxFrame is the most that the 13-bit length of an ADTS frame leaves room for.
	maxFrame = 1<<13 - 1 - adtsHeader
)

// Frames returns the track's sound in a run of fragments, as ADTS or MPEG
// audio. whole is false if any frame that they list is missing.
func (t Track) Frames(data []byte) (frames []byte, whole bool) {
	c := copier{Track: t, data: data, whole: true, budget: len(data)}
	var fragment Box
	for box := range Boxes(data) {
		switch box.Name {
		case "moof":
			c.whole = c.whole && fragment.Name == ""
			fragment = box
		case "mdat":
			for track := range Boxes(fragment.Content) {
				if track.Name == "traf" {
					c.fragment(track.Content, fragment.Start, box)
				}
			}
			fragment = Box{}
		}
	}
	return c.out, c.whole && fragment.Name == ""
}

type copier struct {
	Track
	data, out []byte
	whole     bool
	budget    int // bytes of frames still allowed, since runs could overlap
}

// fragment copies one track fragment, if it is the track's. base is where its
// movie fragment starts, and media is the data box after that.
func (c *copier) fragment(traf []byte, base int, media Box) {
	header := fields(Find(traf, "tfhd"))
	flags := header.next()
	if header.next() != c.id {
		return
	}
	// An offset from the start of a file is no use in a piece of it. The frames
	// are then taken to start the data box.
	header.optional(flags, hasBaseOffset, 0)
	header.optional(flags, hasBaseOffset, 0)
	header.optional(flags, hasDescription, 0)
	header.optional(flags, hasDefaultDuration, 0)
	defaultSize := header.optional(flags, hasDefaultSize, c.defaultSize)
	first := int64(media.End - len(media.Content))
	at := first
	for box := range Boxes(traf) {
		if box.Name != "trun" {
			continue
		}
		run := fields(box.Content)
		has, count := run.next(), run.next()
		if offset := int32(run.optional(has, hasDataOffset, 0)); has&hasDataOffset != 0 && flags&hasBaseOffset == 0 {
			at = int64(base) + int64(offset)
		}
		run.optional(has, hasFirstFlags, 0)
		for range count {
			run.optional(has, hasDuration, 0)
			size := int64(run.optional(has, hasSize, defaultSize))
			run.optional(has, hasFlags, 0)
			run.optional(has, hasTimeOffset, 0)
			if size == 0 || size > int64(min(maxFrame, c.budget)) || at < first || at+size > int64(media.End) {
				c.whole = false
				break
			}
			c.add(c.data[at : at+size])
			at += size
		}
	}
}

// add appends a frame, with an ADTS header for AAC (ISO/IEC 14496-3, 1.A.2.2).
func (c *copier) add(frame []byte) {
	if size := adtsHeader + len(frame); c.aac {
		c.out = append(c.out, 0xff, 0xf1, c.profile<<6|c.rateIndex<<2|c.channels>>2,
			c.channels<<6|byte(size>>11), byte(size>>3), byte(size<<5|0x1f), 0xfc)
	}
	c.out, c.budget = append(c.out, frame...), c.budget-len(frame)
}

// Tags returns the ID3 tags in a segment's event message boxes.
func Tags(data []byte) (tags [][]byte) {
	for box := range Boxes(data) {
		if box.Name != "emsg" {
			continue
		}
		// In both versions of the box the message comes last, after its scheme.
		if _, rest, found := bytes.Cut(box.Content, []byte("/emsg/ID3\x00")); found {
			if i := bytes.Index(rest, []byte("ID3")); i >= 0 {
				tags = append(tags, rest[i:])
			}
		}
	}
	return tags
}
