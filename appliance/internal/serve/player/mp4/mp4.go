// Package mp4 repackages a television service as fragmented MP4, which browsers
// play. H.264 and HEVC pictures, AAC and MP3 pass untouched; MP2 becomes AAC.
package mp4

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/bluenviron/mediacommon/v2/pkg/formats/fmp4"
	"github.com/bluenviron/mediacommon/v2/pkg/formats/fmp4/seekablebuffer"
	"github.com/bluenviron/mediacommon/v2/pkg/formats/mp4/codecs"

	"github.com/aerialbox/aerial/appliance/internal/sound"
	"github.com/aerialbox/aerial/protocols/mpegts"
)

// Errors of Repackager.Write.
var (
	ErrNoPictures = errors.New("it is sending no pictures")
	ErrScrambled  = errors.New("it is scrambled")
	ErrCoding     = errors.New("browsers play only H.264 and HEVC, and the box does not re-encode")
	// ErrChanged ends a file whose description no longer holds. A new one will do.
	ErrChanged = errors.New("its format has changed")
)

const (
	pictureTrack, soundTrack = 1, 2

	// A fragment ends at whichever of these comes first.
	fragmentTime  = second / 5
	fragmentBytes = 4 << 20
	fragmentCount = 256
	// surelyScrambled is a run of packets that no reception error explains.
	surelyScrambled = 100
	// missingSound is the silence put in after which the viewer is told.
	missingSound = latestSound + 2*second
)

// Note is what the dashboard's player is told beside the media, as JSON in a
// "free" box, which other players skip.
type Note struct {
	// Type is the MIME type with its codecs. It follows the "moov" box.
	Type string `json:"type,omitempty"`
	// Warning says why there is no sound. It holds until the next note.
	Warning string `json:"warning,omitempty"`
	// Error says why the file ends here, and Again that a new one will play.
	Error string `json:"error,omitempty"`
	Again bool   `json:"again,omitempty"`
}

// Append appends the note's box.
func (n Note) Append(dst []byte) []byte {
	text, _ := json.Marshal(n) // strings and a bool cannot fail
	dst = binary.BigEndian.AppendUint32(dst, uint32(8+len(text)))
	return append(append(dst, "free"...), text...)
}

// Repackager turns a transport stream of one programme into one MP4 file. Its
// zero value is ready.
type Repackager struct {
	tables       mpegts.Monitor
	revision     int
	video, audio gatherer
	// otherSound says that there is sound, but none that can be used.
	otherSound bool

	pictures   pictures
	soundtrack soundtrack
	entry      codecs.Codec
	coding     coding

	fragments uint32
	format    format // as the file's head has it
	warning   string
	out       []byte
}

// Write takes whole packets and returns the boxes that they complete. An error is final.
func (r *Repackager) Write(packets []byte) (boxes []byte, err error) {
	for ; len(packets) >= mpegts.PacketSize && err == nil; packets = packets[mpegts.PacketSize:] {
		if packets[0] == mpegts.SyncByte {
			err = r.packet(packets[:mpegts.PacketSize])
		}
	}
	boxes, r.out = r.out, nil
	return boxes, err
}

// Lose says that packets are missing before the next ones.
func (r *Repackager) Lose() {
	r.video.begun, r.audio.begun, r.pictures.running = false, false, false
	r.soundtrack.lose()
}

func (r *Repackager) packet(p mpegts.Packet) error {
	if r.tables.Packet(p); r.revision != r.tables.Revision() {
		r.revision = r.tables.Revision()
		return r.choose()
	}
	switch p.PID() {
	case mpegts.PIDPAT: // also what a PID is until it is chosen
	case r.video.PID:
		pes, lost := r.video.feed(p)
		if lost {
			r.pictures.running = false
		}
		if r.video.scrambled > surelyScrambled {
			return ErrScrambled
		}
		if pes.HasPTS {
			return r.picture(pes)
		}
	case r.audio.PID:
		pes, lost := r.audio.feed(p)
		if lost {
			r.soundtrack.lose()
		}
		if pes.HasPTS {
			return r.soundtrack.write(pes)
		}
	}
	return nil
}

// choose takes the first pictures, and the first sound that can be used.
func (r *Repackager) choose() error {
	for _, program := range r.tables.Programs() {
		pmt, _, ok := r.tables.Program(program.Number)
		if !ok {
			continue
		}
		video := first(pmt.Streams, mpegts.StreamH264, mpegts.StreamH265)
		var audio mpegts.Stream
		if i := slices.IndexFunc(pmt.Streams, func(s mpegts.Stream) bool { return s.Audio() && sound.Unsuitable(s) == nil }); i >= 0 {
			audio = pmt.Streams[i]
		}
		r.otherSound = audio.PID == 0 && slices.ContainsFunc(pmt.Streams, mpegts.Stream.Audio)
		if video.PID == 0 {
			if first(pmt.Streams, mpegts.StreamMPEG1Video, mpegts.StreamMPEG2Video).PID != 0 {
				return fmt.Errorf("its pictures are MPEG-2: %w", ErrCoding)
			}
			return ErrNoPictures
		}
		if video.PID != r.video.PID || video.Type != r.video.Type {
			r.video, r.pictures.running = gatherer{Stream: video}, false
		}
		if audio.PID != r.audio.PID || audio.Type != r.audio.Type {
			r.audio, r.soundtrack.split = gatherer{Stream: audio}, sound.Splitter{}
			r.soundtrack.lose()
		}
		break
	}
	return nil
}

func first(streams []mpegts.Stream, types ...uint8) mpegts.Stream {
	for _, s := range streams {
		if slices.Contains(types, s.Type) {
			return s
		}
	}
	return mpegts.Stream{}
}

func (r *Repackager) picture(pes mpegts.PES) error {
	read := readH264
	if r.video.Type == mpegts.StreamH265 {
		read = readH265
	}
	p, err := read(pes.Data)
	if err != nil {
		return err
	}
	switch {
	case p.entry == nil:
	case r.entry == nil:
		r.entry, r.coding = p.entry, p.coding
	case p.coding != r.coding:
		return ErrChanged
	}
	t := &r.pictures
	t.add(p, pes.PTS, pes.DTS)
	enough := int64(fragmentTime)
	if r.fragments == 0 && r.audio.PID != 0 && r.soundtrack.format == (format{}) {
		enough = latestSound // the head must describe the sound
	}
	if t.at-t.base < enough && t.size < fragmentBytes && len(t.samples) < fragmentCount {
		return nil
	}
	return r.fragment()
}

func (r *Repackager) fragment() error {
	if r.fragments == 0 {
		if err := r.head(); err != nil {
			return err
		}
	}
	if r.format != r.soundtrack.format {
		return ErrChanged
	}
	r.fragments++
	part := fmp4.Part{SequenceNumber: r.fragments, Tracks: []*fmp4.PartTrack{r.pictures.take()}}
	if r.format != (format{}) {
		if track := r.soundtrack.take(&r.pictures); len(track.Samples) > 0 {
			part.Tracks = append(part.Tracks, track)
		}
	}
	if warning := r.whyNoSound(); warning != r.warning {
		r.warning, r.out = warning, Note{Warning: warning}.Append(r.out)
	}
	return r.marshal(part.Marshal)
}

func (r *Repackager) whyNoSound() string {
	switch {
	case r.otherSound:
		return "Its sound is in a coding that the box cannot pass to a browser, such as AC-3."
	case r.audio.scrambled > 0:
		return "Its sound is scrambled."
	case r.format == (format{}), r.pictures.at-r.soundtrack.heard > missingSound:
		return "No sound is coming with the pictures."
	}
	return ""
}

func (r *Repackager) head() error {
	head := fmp4.Init{Tracks: []*fmp4.InitTrack{{ID: pictureTrack, TimeScale: second, Codec: r.entry}}}
	names := r.coding.name
	if r.format = r.soundtrack.format; r.format != (format{}) {
		codec, name := r.format.describe()
		head.Tracks = append(head.Tracks, &fmp4.InitTrack{ID: soundTrack, TimeScale: uint32(r.format.rate), Codec: codec})
		names += "," + name
	}
	if err := r.marshal(head.Marshal); err != nil {
		return err
	}
	// The library gives the coded width, which would squeeze standard definition.
	// A track header ends with its width and height (ISO/IEC 14496-12, 8.3.2).
	box := r.out[bytes.Index(r.out, []byte("tkhd"))-4:]
	binary.BigEndian.PutUint16(box[binary.BigEndian.Uint32(box)-8:], uint16(r.coding.width))
	r.out = Note{Type: fmt.Sprintf("video/mp4; codecs=%q", names)}.Append(r.out)
	return nil
}

func (r *Repackager) marshal(write func(io.WriteSeeker) error) error {
	var b seekablebuffer.Buffer
	if err := write(&b); err != nil {
		return fmt.Errorf("writing MP4: %w", err)
	}
	r.out = append(r.out, b.Bytes()...)
	return nil
}
