package mp4

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/bluenviron/mediacommon/v2/pkg/formats/fmp4"

	"github.com/aerialbox/aerial/drivers/demo"
	"github.com/aerialbox/aerial/protocols/mpegts"
)

func repackage(ts []byte) (file []byte, notes []Note, err error) {
	file, err = new(Repackager).Write(ts)
	for rest := file; len(rest) > 0; rest = rest[binary.BigEndian.Uint32(rest):] {
		if string(rest[4:8]) == "free" {
			var n Note
			err = errors.Join(err, json.Unmarshal(rest[8:binary.BigEndian.Uint32(rest)], &n))
			notes = append(notes, n)
		}
	}
	return file, notes, err
}

const demoSound, demoPictures = 0x101, 0x102

func demoChannel(t testing.TB, seconds int) (ts []byte) {
	t.Helper()
	m := demo.Default()
	m.Services = m.Services[:1]
	g := demo.NewGenerator(m, time.Unix(1e9, 0))
	for range seconds * int(time.Second/demo.Tick) {
		var err error
		if ts, err = g.Append(ts); err != nil {
			t.Fatal(err)
		}
	}
	return ts
}

// checkTimeline checks that each track goes on just where it left off.
func checkTimeline(t *testing.T, file []byte) (ends map[int]uint64) {
	t.Helper()
	var parts fmp4.Parts
	var fragments []byte
	for len(file) > 0 {
		box := file[:binary.BigEndian.Uint32(file)]
		if name := string(box[4:8]); name == "moof" || name == "mdat" {
			fragments = append(fragments, box...)
		}
		file = file[len(box):]
	}
	if err := parts.Unmarshal(fragments); err != nil && len(fragments) > 0 {
		t.Fatal(err)
	}
	ends = map[int]uint64{}
	for _, part := range parts {
		for _, track := range part.Tracks {
			if end, ok := ends[track.ID]; ok && end != track.BaseTime {
				t.Fatalf("track %d ended at %d and goes on at %d", track.ID, end, track.BaseTime)
			}
			ends[track.ID] = track.BaseTime
			for _, s := range track.Samples {
				ends[track.ID] += uint64(s.Duration)
			}
		}
	}
	return ends
}

func TestTheTimelineHasNoHolesWhateverIsDamaged(t *testing.T) {
	clean := demoChannel(t, 5)
	played := 0
	for seed := range uint64(60) {
		random := rand.New(rand.NewPCG(seed, 0))
		ts := slices.Clone(clean)
		for range random.IntN(12) {
			at := random.IntN(len(ts)/mpegts.PacketSize) * mpegts.PacketSize
			if random.IntN(4) == 0 {
				ts = slices.Delete(ts, at, at+mpegts.PacketSize)
			} else {
				ts[at+random.IntN(32)] ^= 1 << random.IntN(8)
			}
		}
		file, _, _ := repackage(ts)
		if checkTimeline(t, file)[pictureTrack] > second {
			played++
		}
	}
	if played < 30 {
		t.Errorf("only %d of 60 gave a second of pictures", played)
	}
}

func FuzzRepackager(f *testing.F) {
	f.Add(demoChannel(f, 1))
	f.Fuzz(func(t *testing.T, ts []byte) {
		file, _, _ := repackage(ts)
		checkTimeline(t, file)
	})
}

func FuzzPicture(f *testing.F) {
	f.Add([]byte("\x00\x00\x01\x67\x42\xc0\x1e\xda\x10\x13\x00\x00\x01\x68\xce\x00\x00\x01\x65\x88"))
	f.Add([]byte("\x00\x00\x01\x40\x01\x00\x00\x01\x42\x01\x01\x00\x00\x01\x44\x01\x00\x00\x01\x26\x01"))
	f.Add([]byte("\x00\x00\x01\x41\xe2\x00\x71\x55\x55"))
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, read := range []func([]byte) (picture, error){readH264, readH265} {
			if p, _ := read(data); p.entry != nil && p.coding.name == "" {
				t.Error("an entry has no name")
			}
		}
		(&joiner{pps: map[uint32]parameters{0: {cabac: len(data)%2 == 0, weighted: true}}}).mend(split(data))
	})
}

func TestScrambledPicturesAreRefused(t *testing.T) {
	ts := demoChannel(t, 1)
	for p := range slices.Chunk(ts, mpegts.PacketSize) {
		if mpegts.Packet(p).PID() == demoPictures {
			p[3] |= 0x80
		}
	}
	if _, _, err := repackage(ts); !errors.Is(err, ErrScrambled) {
		t.Error(err)
	}
}

func TestPicturesGoOnWhileTheSoundIsAwayAndThatIsSaid(t *testing.T) {
	whole := demoChannel(t, 12)
	var ts []byte
	for i, p := range slices.Collect(slices.Chunk(whole, mpegts.PacketSize)) {
		if seconds := 12 * i * mpegts.PacketSize / len(whole); mpegts.Packet(p).PID() != demoSound || seconds < 2 || seconds >= 9 {
			ts = append(ts, p...)
		}
	}
	file, notes, err := repackage(ts)
	if err != nil || len(notes) != 3 || notes[1].Warning == "" || notes[2].Warning != "" {
		t.Fatalf("%+v, %v", notes, err)
	}
	if ends := checkTimeline(t, file); ends[pictureTrack] < 11*second || ends[soundTrack] < 11*48000 {
		t.Errorf("the tracks end at %v", ends)
	}
}
