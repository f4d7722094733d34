package hls

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/aerialbox/aerial/protocols/id3"
	"github.com/aerialbox/aerial/protocols/mp4"
	"github.com/aerialbox/aerial/protocols/mpegts"
)

var errNotAudio = errors.New("it is not MPEG-TS, fragmented MP4 or packed audio")

// container is the format of a segment (RFC 8216 section 3.1).
type container int

const (
	packedAudio container = iota
	transport
	fragmented
)

// media is a segment whose format is known.
type media struct {
	container container
	tags      [][]byte
	// data is what follows the tags; of MPEG-TS, the packets that could be found.
	data []byte
	// cut says that it ends in mid-packet.
	cut bool
}

// cutTags splits off the ID3 tags that start packed audio (RFC 8216 section 3.4).
func cutTags(data []byte) (tags [][]byte, rest []byte) {
	for size := id3.Size(data); size > 0; size = id3.Size(data) {
		size = min(size, len(data))
		tags, data = append(tags, data[:size]), data[size:]
	}
	return tags, data
}

// recognise tells a segment's format from its content, whatever stray bytes it
// has. It catches an error page that came with status 200, and a wrong key.
func recognise(data []byte) (media, error) {
	var m media
	m.tags, m.data = cutTags(data)
	switch data = m.data; {
	case len(data) == 0 && len(m.tags) > 0, startsFrame(data):
		return m, nil
	case mp4.Begins(data):
		m.container = fragmented
		return m, nil
	case bytes.HasPrefix(data, []byte{0x0b, 0x77}):
		return m, fmt.Errorf("%w: its sound is AC-3; choose AAC or MP3", ErrUnsupported)
	case bytes.HasPrefix(data, []byte("OggS")):
		return m, fmt.Errorf("%w: its segments are Ogg; choose AAC or MP3", ErrUnsupported)
	}
	if packets := findPackets(data); len(packets) > 0 {
		rest := len(data) % mpegts.PacketSize
		return media{container: transport, tags: m.tags, data: packets, cut: rest > 0 && data[len(data)-rest] == mpegts.SyncByte}, nil
	}
	if at := bytes.Index(data, []byte("moof\x00\x00\x00\x10mfhd")); at >= 4 { // a fragment, after damage
		m.container, m.data = fragmented, data[at-4:]
		return m, nil
	}
	if !fullOfFrames(data) {
		return m, errNotAudio
	}
	return m, nil
}

// startsFrame looks for the sync word of ADTS, MPEG audio or LOAS. Two bytes of
// 0xFF are more likely stuffing.
func startsFrame(b []byte) bool {
	return len(b) >= 2 && (b[0] == 0xff || b[0] == 0x56) && b[1]&0xe0 == 0xe0 && b[1] != 0xff
}

// fullOfFrames reports whether one kind of frame header comes far more often
// than chance would have it.
func fullOfFrames(data []byte) bool {
	const longestFrame = 4096
	counts := map[[3]byte]int{}
	for i := 0; i+4 <= len(data); i++ {
		if b := data[i:]; b[0] == 0xff && startsFrame(b) {
			lasting := [3]byte{b[1], b[2] & 0x0c, b[3] & 0x80}
			if counts[lasting]++; counts[lasting] >= 3+len(data)/longestFrame {
				return true
			}
		}
	}
	return false
}

// extractor takes the sound out of segments. It remembers what the media
// initialisation section said.
type extractor struct {
	demuxer
	track mp4.Track
	// section is the one that was last read.
	section resource
}

// needsSection reports whether a segment lacks its own initialisation section.
func (m media) needsSection() bool {
	if m.container == fragmented {
		return mp4.Find(m.data, "moov") == nil
	}
	for p := range slices.Chunk(m.data, mpegts.PacketSize) {
		if m.container != transport || mpegts.Packet(p).PID() == mpegts.PIDPAT {
			return false
		}
	}
	return m.container == transport
}

// extract reads a segment or an initialisation section. After a break, the
// rest of a PES packet whose start is missing is dropped.
func (x *extractor) extract(m media, afterBreak bool) (Segment, error) {
	s := Segment{Tags: m.tags}
	var err error
	switch m.container {
	case transport:
		err = x.demux(&s, m.data, afterBreak)
	case fragmented:
		err = x.fragments(&s, m.data)
	default:
		s.Audio = m.data
	}
	return s, err
}

func (x *extractor) fragments(s *Segment, data []byte) error {
	if mp4.Find(data, "moov") != nil {
		track, err := mp4.ReadTrack(data)
		if errors.Is(err, mp4.ErrUnsupported) {
			return fmt.Errorf("%w: it has %w; choose another stream", ErrUnsupported, err)
		} else if err != nil {
			return err
		}
		x.track, x.section = track, resource{}
	}
	if x.track == (mp4.Track{}) {
		return fmt.Errorf("%w: its segments are fragmented MP4 with no EXT-X-MAP", ErrUnsupported)
	}
	var whole bool
	if s.Audio, whole = x.track.Frames(data); !whole {
		s.Breaks = []int{len(s.Audio)}
	}
	s.Tags = append(s.Tags, mp4.Tags(data)...)
	return nil
}
