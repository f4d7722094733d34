package mp4

import (
	"bytes"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/mpeg4audio"
	"github.com/bluenviron/mediacommon/v2/pkg/formats/fmp4"
	"github.com/bluenviron/mediacommon/v2/pkg/formats/mp4/codecs"

	"github.com/aerialbox/aerial/appliance/internal/sound"
	"github.com/aerialbox/aerial/protocols/mpegts"
)

const (
	// maxWaiting is about ten seconds of frames.
	maxWaiting = 512
	// latestSound is how far sound may trail its pictures in the multiplex, which
	// sends pictures early. Beyond that it is taken to be missing.
	latestSound = 2 * second
	// aacFrame is also the delay of an AAC encoder.
	aacFrame = 1024
)

// format is how the sound is coded, as far as a player is told beforehand.
type format struct {
	codec                   sound.Codec
	rate, samples, channels int
}

func (f format) describe() (codec codecs.Codec, name string) {
	if f.codec == sound.MP3 {
		return &codecs.MPEG1Audio{SampleRate: f.rate, ChannelCount: f.channels}, "mp4a.6B"
	}
	// Of HE-AAC this is the core: decoders find the rest in the frames.
	config := mpeg4audio.AudioSpecificConfig{Type: mpeg4audio.ObjectTypeAACLC, SampleRate: f.rate, ChannelConfig: uint8(f.channels)}
	return &codecs.MPEG4Audio{Config: config}, "mp4a.40.2"
}

type timedFrame struct {
	stamp int64
	data  []byte
}

// soundtrack lays frames end to end under the pictures. Browsers play frames
// one after another whatever their timestamps, so it keeps them in step by
// leaving one out or putting in a silent one.
type soundtrack struct {
	split sound.Splitter
	// stamp is that of the next frame, once known. A frame may be in hand unless flowing.
	stamp          int64
	known, flowing bool

	converter converter

	format  format
	silence []byte
	waiting []timedFrame

	begun bool
	next  int64 // where the next frame goes, in samples
	heard int64 // where the last real frame went, on the pictures' timeline
}

func (t *soundtrack) lose() {
	t.split.Reset()
	t.known, t.flowing = false, false
}

// write takes a PES packet, whose timestamp is that of the first frame that
// begins in it (ISO/IEC 13818-1, 2.4.3.7).
func (t *soundtrack) write(pes mpegts.PES) (err error) {
	_, size := sound.ParseHeader(pes.Data)
	aligned := size > 0 || len(pes.Data) > 1 && pes.Data[0] == 0x56 && pes.Data[1] >= 0xe0 // LOAS
	older := 0                                                                             // frames that began in the packet before
	if !t.known {
		t.stamp, t.known = pes.PTS, true
	} else if !aligned || !t.flowing {
		older = 1
	}
	count := 0
	t.split.Write(pes.Data, func(f sound.Frame) {
		if count == older {
			t.stamp = pes.PTS
		}
		count++
		stamp := t.stamp
		t.stamp += int64(f.Samples) * second / int64(f.Rate)
		if f.Codec != sound.MP2 {
			t.queue(f, stamp)
		} else if err == nil {
			err = t.converter.convert(f, t.stamp, t.queue)
		}
	})
	if count == older {
		t.stamp = pes.PTS
	}
	t.flowing = count > 0
	return err
}

func (t *soundtrack) queue(f sound.Frame, stamp int64) {
	data := f.Data
	if f.Codec == sound.AAC {
		// An MP4 sample is one block, and the description must give the channels.
		if f.Samples != aacFrame || f.Channels < 1 || f.Channels > 7 {
			return
		}
		data = data[f.Header:]
	}
	if is := (format{f.Codec, f.Rate, f.Samples, f.Channels}); is != t.format {
		t.format, t.silence, t.waiting = is, silentFrame(f), nil
	}
	for len(t.waiting) > 0 && since(stamp, t.waiting[len(t.waiting)-1].stamp) < -second/10 { // time has jumped back
		t.waiting = t.waiting[:len(t.waiting)-1]
	}
	if len(t.waiting) == maxWaiting {
		t.waiting = t.waiting[1:]
	}
	t.waiting = append(t.waiting, timedFrame{stamp, bytes.Clone(data)})
}

// take returns the sound that goes with the pictures so far.
func (t *soundtrack) take(p *pictures) *fmp4.PartTrack {
	rate, length := int64(t.format.rate), int64(t.format.samples)
	end := p.at * rate / second
	if !t.begun && len(t.waiting) > 0 {
		t.begun, t.next = true, (p.place(t.waiting[0].stamp)*rate/second%length+length)%length
	}
	track := &fmp4.PartTrack{ID: soundTrack, BaseTime: uint64(t.next)}
	for t.next < end {
		data := t.silence
		if len(t.waiting) > 0 {
			early := p.place(t.waiting[0].stamp)*rate/second - t.next
			if early < length*3/4 {
				data, t.waiting = t.waiting[0].data, t.waiting[1:]
				if early < -length*3/4 {
					continue
				}
				t.heard = t.next * second / rate
			}
		} else if end-t.next < latestSound*rate/second {
			break
		}
		track.Samples = append(track.Samples, &fmp4.Sample{Duration: uint32(length), Payload: data})
		t.next += length
	}
	return track
}

// silentFrame returns a sample of the same format as f.
func silentFrame(f sound.Frame) []byte {
	if f.Codec == sound.MP3 { // side information of zeros, and no CRC
		frame := make([]byte, len(f.Data))
		copy(frame, f.Data[:4])
		frame[1] |= 1
		return frame
	}
	// The elements of each channel configuration (ISO/IEC 14496-3, table 1.19).
	// A channel with no bands is 22 zero bits (tables 4.6 and 4.50).
	const single, pair, lfe, end, channelBits = 0, 1, 3, 7, 22
	elements := [...][]int{
		1: {single}, {pair}, {single, pair}, {single, pair, single},
		{single, pair, pair}, {single, pair, pair, lfe}, {single, pair, pair, pair, lfe},
	}[f.Channels]
	frame, pos := make([]byte, 32), 0
	put := func(width, value int) {
		for width--; width >= 0; width-- {
			frame[pos/8] |= byte(value>>width&1) << (7 - pos%8)
			pos++
		}
	}
	var tags [4]int
	for _, id := range elements {
		put(3, id)
		put(4, tags[id])
		tags[id]++
		if pos += channelBits; id == pair {
			pos += 1 + channelBits // common_window is 0
		}
	}
	put(3, end)
	return frame[:(pos+7)/8]
}
