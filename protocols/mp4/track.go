package mp4

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
)

// ErrUnsupported is wrapped when a movie is whole, but has no sound in AAC or MP3.
var ErrUnsupported = errors.New("no AAC or MP3 sound")

// Track is a movie's sound track.
type Track struct {
	id          uint32
	defaultSize uint32
	// For AAC, the fields of an ADTS header. MPEG audio has headers of its own.
	aac                          bool
	profile, rateIndex, channels byte
}

// ReadTrack returns the first track in AAC or MPEG audio of the movie box in
// data, such as an HLS initialisation section.
func ReadTrack(data []byte) (Track, error) {
	movie := Find(data, "moov")
	if Find(movie, "trak") == nil {
		return Track{}, errors.New("the MP4 header has no track")
	}
	var refusal error
	for box := range Boxes(movie) {
		if handler := after(Find(box.Content, "mdia", "hdlr"), 8); box.Name != "trak" || !bytes.HasPrefix(handler, []byte("soun")) {
			continue
		}
		var t Track
		if err := t.describe(after(Find(box.Content, "mdia", "minf", "stbl", "stsd"), 8)); err != nil {
			refusal = cmp.Or(refusal, err)
			continue
		}
		t.identify(Find(box.Content, "tkhd"), Find(movie, "mvex"))
		return t, nil
	}
	return Track{}, cmp.Or(refusal, ErrUnsupported)
}

// identify reads the track's header (8.3.2) and its defaults (8.8.3).
func (t *Track) identify(header fields, extends []byte) {
	times := 8
	if version := header.next() >> 24; version == 1 {
		times = 16
	}
	header = after(header, times)
	t.id = header.next()
	for box := range Boxes(extends) {
		if f := fields(after(box.Content, 4)); box.Name == "trex" && f.next() == t.id {
			f = after(f, 8)
			t.defaultSize = f.next()
		}
	}
}

// describe reads the first sample entry.
func (t *Track) describe(entries []byte) error {
	// Values of objectTypeIndication (ISO/IEC 14496-1, table 5).
	const mpeg4Audio, mpeg2Main, mpeg2LC, mpeg2Audio, mpeg1Audio = 0x40, 0x66, 0x67, 0x69, 0x6b
	for entry := range Boxes(entries) {
		switch entry.Name {
		case ".mp3":
			return nil
		case "enca":
			return fmt.Errorf("%w: it is copy-protected", ErrUnsupported)
		case "mp4a":
			switch object, config := DecoderConfig(entry.Content); object {
			case mpeg1Audio, mpeg2Audio:
				return nil
			case mpeg4Audio, mpeg2Main, mpeg2LC:
				if len(config) == 0 {
					config = impliedConfig(entry.Content)
				}
				return t.configure(config)
			}
		}
		name := map[string]string{"ac-3": "AC-3", "ec-3": "E-AC-3", "Opus": "Opus", "fLaC": "FLAC", "alac": "ALAC"}[entry.Name]
		return fmt.Errorf("%w: it is %s", ErrUnsupported, cmp.Or(name, fmt.Sprintf("%q", entry.Name)))
	}
	return ErrUnsupported
}

// DecoderConfig digs the object type and the decoder's set-up out of the
// content of an mp4a sample entry (ISO/IEC 14496-1, 7.2.6).
func DecoderConfig(entry []byte) (object byte, config []byte) {
	const esTag, decoderTag, specificTag = 3, 4, 5
	stream := descriptor(after(Find(after(entry, 28), "esds"), 4), esTag)
	decoder := descriptor(after(stream, 3), decoderTag)
	if len(decoder) == 0 {
		return 0, nil
	}
	return decoder[0], descriptor(after(decoder, 13), specificTag)
}

// descriptor returns the content of the descriptor that starts b, if it has the tag.
func descriptor(b []byte, tag byte) []byte {
	if len(b) < 2 || b[0] != tag {
		return nil
	}
	length, i := 0, 1
	for more := true; more && i < min(len(b), 5); i++ {
		length, more = length<<7|int(b[i]&0x7f), b[i]&0x80 != 0
	}
	return b[i:min(len(b), i+length)]
}

// impliedConfig stands in for a missing AudioSpecificConfig: AAC-LC, with the
// channels and rate of the sample entry (12.2.3).
func impliedConfig(entry []byte) []byte {
	const lowComplexity = 2
	f := fields(after(entry, 16))
	channels, _, rate := f.next()>>16, f.next(), f.next()>>16
	index := slices.Index([]uint32{96000, 88200, 64000, 48000, 44100, 32000, 24000, 22050, 16000, 12000, 11025, 8000}, rate)
	return binary.BigEndian.AppendUint32(nil, lowComplexity<<27|uint32(index&15)<<23|channels&15<<19)
}

// configure reads an AudioSpecificConfig (ISO/IEC 14496-3, 1.6.2.1). ADTS
// describes the core of HE-AAC: decoders find the rest in the frames.
func (t *Track) configure(config fields) error {
	const sbr, parametricStereo, escape, lastProfile, lastRate = 5, 29, 31, 4, 12
	bits := config.next()
	object, rate, channels := bits>>27, bits>>23&15, bits>>19&15
	if object == sbr || object == parametricStereo {
		object = bits >> 10 & 31
	}
	switch {
	case object == escape:
		return fmt.Errorf("%w: it is xHE-AAC or AAC-ELD", ErrUnsupported)
	case object == 0 || object > lastProfile || rate > lastRate || channels == 0 || channels > 7:
		return fmt.Errorf("%w: it is a kind of AAC that ADTS cannot carry", ErrUnsupported)
	}
	t.aac, t.profile, t.rateIndex, t.channels = true, byte(object-1), byte(rate), byte(channels)
	return nil
}
