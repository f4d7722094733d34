package hls

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/aerialbox/aerial/protocols/captest"
	"github.com/aerialbox/aerial/protocols/mpegts"
)

func TestPublishedPlaylists(t *testing.T) {
	master, err := parse(captest.Read(t, "samples/hls/bbc_radio_one-2023-master.m3u8"), "http://127.0.0.1/")
	if err != nil {
		t.Fatal(err)
	}
	if v := rank(master.variants, true)[0]; v.codec != codecHEAAC || !strings.HasSuffix(v.url, "-audio%3d96000.norewind.m3u8") {
		t.Errorf("variant %+v", v)
	}
	media, err := parse(captest.Read(t, "samples/hls/bbc_radio_one-2023-media.m3u8"), "http://127.0.0.1/a%3db/c.m3u8?t=1")
	if err != nil || len(media.segments) != 5 || media.target != 6*time.Second || media.ended {
		t.Fatalf("%+v, %v", media, err)
	}
	if e := media.segments[4]; e.sequence != 264869366 || e.url != "http://127.0.0.1/a%3db/bbc_radio_one-audio=96000-264869366.ts" ||
		!e.date.Equal(time.Date(2023, 9, 19, 22, 52, 16, 0, time.UTC)) {
		t.Errorf("last segment %+v", e)
	}
}

func TestChoiceOfVariant(t *testing.T) {
	const master = `#EXTM3U
#EXT-X-STREAM-INF:BANDWIDTH=900,CODECS="ac-3"
dolby
#EXT-X-STREAM-INF:CODECS="avc1.4d,mp4a.40.2",BANDWIDTH=800
video
#EXT-X-STREAM-INF:BANDWIDTH=96,CODECS="mp4a.40.5"
he
#EXT-X-STREAM-INF:BANDWIDTH=32,CODECS="mp4a.40.2"
low
#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="g",NAME="a, b",URI="other"
#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="g",DEFAULT=YES,URI="lc"
#EXT-X-STREAM-INF:BANDWIDTH=64,CODECS="mp4a.40.2",AUDIO="g"
unused`
	list, err := parse([]byte("\ufeff"+strings.ReplaceAll(master, "\n", "\r\n")), "http://h/")
	if err != nil {
		t.Fatal(err)
	}
	if record, play := rank(list.variants, false)[0].url, rank(list.variants, true)[0].url; record != "http://h/he" || play != "http://h/lc" {
		t.Errorf("chose %s and, avoiding HE-AAC, %s", record, play)
	}
}

func TestUnsupportedStreamsAreNamed(t *testing.T) {
	for tag, want := range map[string]string{
		"#EXT-X-KEY:METHOD=AES-128,KEYFORMAT=\"com.example\"\ns": "com.example",
		`#EXT-X-KEY:METHOD=SAMPLE-AES`:                           "copy-protected (SAMPLE-AES)",
		strings.Repeat("s\n", maxEntries+1):                      "50000",
	} {
		if _, err := parse([]byte("#EXTM3U\n"+tag), "http://h/"); !errors.Is(err, ErrUnsupported) || !strings.Contains(err.Error(), want) {
			t.Errorf("%.30s: %v", tag, err)
		}
	}
}

func TestSegmentsKeepTheirOrderAndDurations(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		first, millis := rapid.Int64Range(0, 1<<50).Draw(t, "first"), rapid.SliceOf(rapid.IntRange(0, 20000)).Draw(t, "ms")
		text := fmt.Sprintf("#EXTM3U\n#EXT-X-MEDIA-SEQUENCE:%d\n", first)
		for i, ms := range millis {
			text += fmt.Sprintf("#EXTINF:%.3f, a,b\n\n#comment\n%d%%3d\n", float64(ms)/1000, i)
		}
		list, err := parse([]byte(text), "http://h/")
		if err != nil || len(list.segments) != len(millis) {
			t.Fatal(list, err)
		}
		for i, e := range list.segments {
			if e.sequence != first+int64(i) || e.duration != time.Duration(millis[i])*time.Millisecond || e.url != fmt.Sprintf("http://h/%d%%3d", i) {
				t.Fatalf("segment %d: %+v", i, e)
			}
		}
	})
}

func transportStream(packets ...[]byte) []byte {
	ts := (&mpegts.Packetizer{}).AppendSection(nil, mpegts.PAT{Programs: []mpegts.Program{{Number: 1, PID: 32}}}.Section())
	ts = (&mpegts.Packetizer{PID: 32}).AppendSection(ts, mpegts.PMT{Streams: []mpegts.Stream{{Type: 0x15, PID: 33}, {Type: mpegts.StreamADTS, PID: 34}}}.Section())
	audio := mpegts.Packetizer{PID: 34}
	for _, data := range packets {
		ts = audio.AppendPES(ts, mpegts.PES{StreamID: 0xc0, HasPTS: true, Data: data})
	}
	return ts
}

func TestSoundSurvivesACutAtAnyPacket(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		packets := rapid.SliceOfN(rapid.SliceOfN(rapid.Byte(), 150, 500), 1, 3).Draw(t, "PES")
		ts := transportStream(packets...)
		cut := mpegts.PacketSize * rapid.IntRange(2, len(ts)/mpegts.PacketSize).Draw(t, "cut")
		var x extractor
		a, errA := x.extract(media{container: transport, data: ts[:cut]}, false)
		b, errB := x.extract(media{container: transport, data: ts[cut:]}, false)
		if errA != nil || errB != nil || !bytes.Equal(append(a.Audio, b.Audio...), bytes.Join(packets, nil)) {
			t.Fatal("the sound differs", errA, errB)
		}
	})
}

func FuzzPlaylistAndSegment(f *testing.F) {
	f.Add([]byte("#EXTM3U\n#EXT-X-MEDIA-SEQUENCE:3\n#EXT-X-KEY:METHOD=AES-128,URI=\"k\"\n#EXTINF:1,\na\n#EXT-X-STREAM-INF:CODECS=\"a\"\nb"))
	f.Add(transportStream([]byte("sound")))
	f.Fuzz(func(t *testing.T, data []byte) {
		if list, err := parse(data, "http://h/"); err == nil && list.target <= 0 {
			t.Fatal("no target duration")
		}
		if m, err := recognise(data); err == nil {
			m.needsSection()
			s, _ := new(extractor).extract(m, false)
			if !slices.IsSorted(append(s.Breaks, len(s.Audio))) {
				t.Fatal("a break is out of place")
			}
			if m.container != fragmented && len(s.Audio) > len(data) {
				t.Fatal("more sound than segment")
			}
		}
	})
}
