package sound

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/station/media"
	"github.com/aerialbox/aerial/protocols/captest"
	"github.com/aerialbox/aerial/protocols/dvbsi"
	"github.com/aerialbox/aerial/protocols/mpegts"
)

func service(t testing.TB, capture string, id uint16) []byte {
	t.Helper()
	data, err := os.ReadFile(captest.Path(t, "captures/dvb/"+capture))
	if err != nil {
		t.Fatal(err)
	}
	return dvbsi.NewServiceFilter(id).Append(nil, data)
}

// second is the size of that much media.PCM.
const second = media.SampleRate * media.FrameSize

// broadcast is a transport stream that takes 10 ms over each packet.
type broadcast struct {
	file
	at time.Time
}

func (*broadcast) Format() media.Format { return media.TransportStream }

func (b *broadcast) Next(ctx context.Context) (media.Chunk, error) {
	c, err := b.file.Next(ctx)
	b.at = b.at.Add(10 * time.Millisecond)
	c.At = b.at
	return c, err
}

func hear(t *testing.T, ts []byte) ([]byte, error) {
	return io.ReadAll(NewReader(t.Context(), Decoded(&broadcast{file: file{bytes.NewReader(ts), make([]byte, 7*mpegts.PacketSize)}})))
}

func TestTheRightTrackIsHeardOrTheCauseIsNamed(t *testing.T) {
	const sources = "-f lavfi -i sine=440:d=1:r=48000 -f lavfi -i anullsrc=d=1 -f lavfi -i testsrc=d=1:s=32x32 "
	mux := func(options string) []byte {
		return ffmpeg(t, strings.Fields(sources+options+" -mpegts_flags system_b -f mpegts -")...)
	}
	scrambled, empty := mux("-map 0"), mux("-map 0")
	for i := 0; i < len(scrambled); i += mpegts.PacketSize {
		if mpegts.Packet(scrambled[i:]).PID() == 0x100 {
			scrambled[i+3] |= 0x80
			empty[i+2]++
		}
	}
	for cause, ts := range map[string][]byte{
		"Dolby": mux("-map 0 -c:a ac3"), "surround": mux("-map 0 -c:a aac -ac 6"), "no sound track": mux("-map 2"),
		"scrambled": scrambled, "sent no": bytes.Repeat(empty, 20),
	} {
		if pcm, err := hear(t, ts); len(pcm) > 0 || !errors.Is(err, ErrUnsupported) || !strings.Contains(err.Error(), cause) {
			t.Errorf("%s: %d bytes, %v", cause, len(pcm), err)
		}
	}
	for _, first := range []string{"-c:a:0 ac3", "-c:a:0 aac -ac:a:0 6", "-metadata:s:a:0 language=eng -disposition:a:0 visual_impaired"} {
		ts := mux("-map 1 -map 0 " + first)
		if pcm, err := hear(t, bytes.Repeat(ts, 2)); err != nil || len(pcm) < second || Silent(pcm) {
			t.Errorf("behind %s: %d bytes, %v", first, len(pcm), err)
		}
	}
}

func TestALostPacketCostsItsFramesAndNoTime(t *testing.T) {
	ts := service(t, "uk-bbcnews-tdt.ts", 4352)
	want, _ := hear(t, ts)
	for i, n := 0, 0; i < len(ts); i += mpegts.PacketSize {
		if mpegts.Packet(ts[i:]).PID() == 0x1f6 {
			if n++; n%300 == 0 {
				ts[i+1] |= 0x80 // transport_error_indicator
			}
		}
	}
	got, err := hear(t, ts)
	if err != nil || len(got) != len(want) {
		t.Fatalf("%d bytes, %v; want %d", len(got), err, len(want))
	}
	changed := 0
	for frame := range slices.Chunk(got, 1152*media.FrameSize) {
		if !bytes.Contains(want, frame) {
			changed++
		}
	}
	if changed == 0 || changed > 9 { // three packets, each in two frames at most, and the filter's memory
		t.Errorf("%d frames changed", changed)
	}
}

func TestSilenceIsBelow50dBInBothChannels(t *testing.T) {
	for _, c := range []struct {
		left, right, offset float64
		want                bool
	}{{140, 140, 0, true}, {0, 155, 0, false}, {9000, -9000, 0, false}, {0, 0, 9000, true}} {
		var pcm []byte
		for i := range 2400 {
			x := math.Sin(float64(i))
			pcm = appendSample(appendSample(pcm, float32(c.offset+c.left*x)), float32(c.offset+c.right*x))
		}
		if Silent(pcm) != c.want {
			t.Errorf("%+v", c)
		}
	}
}

func TestSplitterFindsFramesHoweverTheyAreDivided(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 6))
	for range 200 {
		var want []byte
		for range 3 + rng.IntN(20) {
			size := 10 + rng.IntN(600)
			want = append(want, 0xff, 0xf1, 0x4c, 0x80, byte(size>>3), byte(size<<5|0x1f), 0xfc)
			for range size - adtsHeader {
				want = append(want, byte(rng.IntN(256)))
			}
		}
		input := append([]byte("ID3 junk \xff\xf1\x4c\x80\x02\x1f\xfc and a false start that leads nowhere"), want...)
		var got []byte
		for s := new(Splitter); len(input) > 0; {
			n := 1 + rng.IntN(min(len(input), 900))
			s.Write(input[:n], func(f Frame) { got = append(got, f.Data...) })
			input = input[n:]
		}
		if !bytes.Equal(got, want) {
			t.Fatalf("got %d bytes of frames, want %d", len(got), len(want))
		}
	}
}

// drain passes on every frame, and checks what must hold for any input.
func drain(t *testing.T) func(Frame) {
	var decoder Decoder
	return func(f Frame) {
		if parsed, size := ParseHeader(f.Data); size != len(f.Data) || parsed.Rate != f.Rate {
			t.Fatalf("a frame of %d bytes says that it has %d", len(f.Data), size)
		}
		if pcm, err := decoder.Decode(f); err == nil && f.Codec != AAC && len(pcm) != 4*f.Samples {
			t.Fatalf("%d samples from a frame of %d", len(pcm)/4, f.Samples)
		}
	}
}

func TestDamagedStreamsGiveOnlySoundFrames(t *testing.T) {
	rng := rand.New(rand.NewPCG(8, 9))
	for _, data := range [][]byte{service(t, "cz-radio.ts", 16657)[:188*400], service(t, "it-rai-fullmux.ts", 3404)} {
		for range 5 {
			for range len(data) / 500 {
				data[rng.IntN(len(data))] = byte(rng.IntN(256))
			}
			new(Track).Write(data, drain(t))
		}
	}
}

func TestAnyMPEGFrameDecodesOrIsRefused(t *testing.T) {
	rng, check, tried := rand.New(rand.NewPCG(3, 4)), drain(t), 0
	for range 3000 {
		data := make([]byte, 2000)
		for i := range data { // few bits are set, so that lengths often fit
			data[i] = byte(rng.Uint32() & rng.Uint32())
		}
		data[0], data[1], data[2], data[3], data[4] = 0xff, 0xe0|byte(rng.Uint32()), byte(rng.Uint32()), byte(rng.Uint32()), 0
		if f, size := ParseHeader(data); size > 0 && size <= len(data) {
			f.Data = data[:size]
			check(f)
			tried++
		}
	}
	if tried < 500 {
		t.Errorf("only %d frames were tried", tried)
	}
}

func FuzzFrames(f *testing.F) {
	f.Add(bytes.Repeat(append([]byte{0xff, 0xfd, 0x14, 0x40}, bytes.Repeat([]byte{0x55}, 92)...), 3))
	f.Add(bytes.Repeat(append([]byte{0xff, 0xfb, 0x14, 0xc0}, make([]byte, 92)...), 3))
	f.Add(bytes.Repeat([]byte{0x56, 0xe0, 0x0a, 0x20, 0x00, 0x11, 0x90, 0x1f, 0xe0, 0x18, 0x10, 0x20, 0x30}, 3))
	f.Fuzz(func(t *testing.T, data []byte) {
		new(Splitter).Write(data, drain(t))
		new(Track).Write(data, drain(t))
	})
}
