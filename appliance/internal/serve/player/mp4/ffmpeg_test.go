package mp4

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/aerialbox/aerial/protocols/captest"
	"github.com/aerialbox/aerial/protocols/mpegts"
)

// run returns what ffmpeg or ffprobe writes, and its complaints.
func run(t *testing.T, program, arguments string) (out []byte, complaints string) {
	t.Helper()
	if _, err := exec.LookPath(program); err != nil {
		captest.Missing(t, "ffmpeg is not installed")
	}
	var stderr bytes.Buffer
	cmd := exec.CommandContext(t.Context(), program, strings.Fields("-v error "+arguments)...)
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s %s: %v\n%s", program, arguments, err, &stderr)
	}
	return out, stderr.String()
}

func save(t *testing.T, data []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "media")
	if err := os.WriteFile(path, data, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// clapper makes six seconds in which a flash and a tone begin together, at 4 s.
func clapper(t *testing.T, coding string) []byte {
	t.Helper()
	ts, _ := run(t, "ffmpeg", `-f lavfi -i testsrc=s=160x96:r=25:d=6,setsar=16/15,drawbox=c=white:t=fill:enable='between(t,3.99,4.2)' `+
		`-f lavfi -i aevalsrc='0.5*sin(2*PI*1000*t)*gte(t,4)':s=48000:d=6 -pix_fmt yuv420p -g 25 `+coding+" -f mpegts -")
	return ts
}

// clap returns how many seconds the tone comes after the flash. Like a browser,
// it counts samples from the first, and ignores their later timestamps.
func clap(t *testing.T, path string) float64 {
	t.Helper()
	flashes, _ := run(t, "ffmpeg", "-copyts -i "+path+" -an -vf signalstats,metadata=select:lavfi.signalstats.YMIN:200:greater,metadata=print:file=- -f null -")
	_, after, found := strings.Cut(string(flashes), "pts_time:")
	if !found {
		t.Fatal("there is no flash")
	}
	flash, _ := strconv.ParseFloat(strings.Fields(after)[0], 64)
	start, _ := strconv.ParseFloat(probe(t, path)[1].Start, 64)
	tone := slices.IndexFunc(samples(t, path), func(s int16) bool { return s > 3000 })
	if tone < 0 {
		t.Fatal("there is no tone")
	}
	return start + float64(tone)/48000 - flash
}

func samples(t *testing.T, path string) []int16 {
	t.Helper()
	pcm, _ := run(t, "ffmpeg", "-i "+path+" -map 0:a:0 -ac 1 -ar 48000 -f s16le -")
	out := make([]int16, len(pcm)/2)
	if _, err := binary.Decode(pcm, binary.LittleEndian, out); err != nil {
		t.Fatal(err)
	}
	return out
}

type probed struct {
	Codec   string `json:"codec_name"`
	Profile string `json:"profile"`
	Start   string `json:"start_time"`
}

func probe(t *testing.T, path string) []probed {
	t.Helper()
	out, _ := run(t, "ffprobe", "-show_streams -of json "+path)
	var result struct{ Streams []probed }
	if err := json.Unmarshal(out, &result); err != nil {
		t.Fatal(err)
	}
	return result.Streams
}

// checksums returns one for each decoded picture.
func checksums(t *testing.T, path string) (sums []string) {
	t.Helper()
	out, _ := run(t, "ffmpeg", "-i "+path+" -map 0:v:0 -fps_mode passthrough -f framemd5 -")
	for line := range strings.Lines(string(out)) {
		if line[0] != '#' {
			sums = append(sums, line[strings.LastIndex(line, " "):])
		}
	}
	return sums
}

// samePictures checks that the file has at least so many pictures, each just as
// it was sent, and in order. The last few may lack those that they refer to.
func samePictures(t *testing.T, sent, path string, least int) {
	t.Helper()
	want, got := checksums(t, sent), checksums(t, path)
	if len(got) < least {
		t.Errorf("%d pictures of %d, want at least %d", len(got), len(want), least)
	}
	for i, sum := range got {
		at := slices.Index(want, sum)
		if at < 0 {
			t.Fatalf("picture %d is not one that was sent", i)
		}
		want = want[at+1:]
	}
}

const x264 = "-c:v libx264 -preset veryfast -bf 3 -x264-params scenecut=0"

func TestPicturesAreUntouchedAndSoundIsInStep(t *testing.T) {
	for name, c := range map[string]struct{ coding, codecs, sound string }{
		"H.264 with B-frames, ADTS":  {x264 + " -c:a aac", "avc1.64000b,mp4a.40.2", "aac"},
		"no IDR pictures, LATM":      {x264 + ":open-gop=1 -c:a aac -mpegts_flags latm", "avc1.64000b,mp4a.40.2", "aac"},
		"interlaced, MP2":            {x264 + ":tff=1 -c:a mp2 -ac 2", "avc1.640015,mp4a.40.2", "aac"},
		"MP2 at 32 kHz":              {x264 + " -c:a mp2 -ar 32000 -b:a 96k", "avc1.64000b,mp4a.40.2", "aac"},
		"MP3, timestamps that wrap":  {x264 + " -c:a libmp3lame -ar 44100 -output_ts_offset 95439.3", "avc1.64000b,mp4a.6B", "mp3"},
		"HEVC, open groups, AAC 5.1": {"-c:v libx265 -preset ultrafast -x265-params log-level=none -c:a aac -ac 6", "hvc1.1.6.L30.90,mp4a.40.2", "aac"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			ts := clapper(t, c.coding)
			// Joined in the first group of pictures, as a broadcast is.
			file, notes, err := repackage(ts[20*mpegts.PacketSize:])
			if want := []Note{{Type: `video/mp4; codecs="` + c.codecs + `"`}}; err != nil || !slices.Equal(notes, want) {
				t.Fatalf("got %+v, %v; want %+v", notes, err, want)
			}
			path := save(t, file)
			if _, complaints := run(t, "ffmpeg", "-i "+path+" -vn -f null -"); complaints != "" || probe(t, path)[1].Codec != c.sound {
				t.Errorf("the sound is %+v: %s", probe(t, path), complaints)
			}
			samePictures(t, save(t, ts), path, 110)
			// ffmpeg's own MP2 and MP3 round trips are late by up to 15 ms.
			if late := clap(t, path); math.Abs(late) > 0.03 {
				t.Errorf("the sound is %.3f s late", late)
			}
		})
	}
}

// Chromium's decoder is ffmpeg's, set to give up at any fault.
func TestAStrictDecoderCanBeginWithoutAnIDRPicture(t *testing.T) {
	for _, options := range []string{"tff=1", "cabac=0:b-pyramid=strict", "weightp=2:slices=3:ref=6:b-adapt=0"} {
		t.Run(options, func(t *testing.T) {
			t.Parallel()
			ts := clapper(t, x264+":open-gop=1:"+options+" -an")
			file, _, err := repackage(ts[20*mpegts.PacketSize:])
			if err != nil {
				t.Fatal(err)
			}
			path := save(t, file)
			if _, complaints := run(t, "ffmpeg", "-err_detect explode -i "+path+" -f null -"); complaints != "" {
				t.Error(complaints)
			}
			samePictures(t, save(t, ts), path, 110)
		})
	}
}

func TestALossCostsPicturesButNotTheStep(t *testing.T) {
	for name, coding := range map[string]string{"mono": "aac", "stereo": "aac -ac 2", "5.1": "aac -ac 6", "MP2": "mp2", "MP3": "libmp3lame"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			ts := clapper(t, x264+" -pes_payload_size 0 -c:a "+coding)
			const video, audio = 0x100, 0x101
			var damaged []byte
			var at int64
			for p := range slices.Chunk(ts, mpegts.PacketSize) {
				pid := mpegts.Packet(p).PID()
				if pes, ok := mpegts.Packet(p).PES(); ok && pid == video {
					at = (pes.DTS - second*14/10) * 10 / second // in tenths; ffmpeg begins at 1.4 s
				}
				if lost := pid == video && at == 14 || pid == audio && at >= 26 && at < 32; !lost {
					damaged = append(damaged, p...)
				}
			}
			file, _, err := repackage(damaged)
			if err != nil {
				t.Fatal(err)
			}
			path := save(t, file)
			if _, complaints := run(t, "ffmpeg", "-i "+path+" -f null -"); complaints != "" {
				t.Error(complaints)
			}
			samePictures(t, save(t, ts), path, 120)
			if late := clap(t, path); math.Abs(late) > 0.035 {
				t.Errorf("the sound is %.3f s late", late)
			}
		})
	}
}

func TestSoundThatCannotBeHadIsNamed(t *testing.T) {
	for coding, want := range map[string]string{"-c:a ac3": "AC-3", "-c:a ac3 -mpegts_flags system_b": "AC-3", "-an": "No sound"} {
		file, notes, err := repackage(clapper(t, x264+" "+coding))
		if err != nil || len(notes) != 2 || !strings.Contains(notes[1].Warning, want) {
			t.Errorf("%s: %+v, %v", coding, notes, err)
		}
		if streams := probe(t, save(t, file)); len(streams) != 1 || streams[0].Codec != "h264" {
			t.Errorf("%s: the file has %+v", coding, streams)
		}
	}
}

func TestAChangeOfFormatEndsTheFile(t *testing.T) {
	before := clapper(t, x264+" -c:a aac")
	for _, change := range []string{"-s 320x192 -c:a aac", "-c:a aac -ac 6"} {
		if _, _, err := repackage(slices.Concat(before, clapper(t, x264+" "+change))); !errors.Is(err, ErrChanged) {
			t.Errorf("%s: %v", change, err)
		}
	}
	file, _, err := repackage(slices.Concat(before, before)) // a jump in time is no change
	if n := len(checksums(t, save(t, file))); err != nil || n < 280 {
		t.Errorf("played twice: %d pictures, %v", n, err)
	}
}

// service keeps one programme of a capture. Its tables go first, as they do
// when a station is opened.
func service(t *testing.T, name string, number uint16) []byte {
	t.Helper()
	all := captest.Read(t, "captures/dvb/"+name)
	packets := slices.Collect(slices.Chunk(all[:len(all)/mpegts.PacketSize*mpegts.PacketSize], mpegts.PacketSize))
	var tables mpegts.Monitor
	for _, p := range packets {
		tables.Packet(p)
	}
	pmt, pid, ok := tables.Program(number)
	if !ok {
		t.Fatalf("%s has no programme %d", name, number)
	}
	ts := new(mpegts.Packetizer).AppendSection(nil, mpegts.PAT{Programs: []mpegts.Program{{Number: number, PID: pid}}}.Section())
	ts = (&mpegts.Packetizer{PID: pid}).AppendSection(ts, pmt.Section())
	for _, p := range packets {
		if slices.ContainsFunc(pmt.Streams, func(s mpegts.Stream) bool { return s.PID == mpegts.Packet(p).PID() }) {
			ts = append(ts, p...)
		}
	}
	return ts
}

func TestGermanHEVCWithHEAAC(t *testing.T) {
	ts := service(t, "de-dvbt2.ts", 1572)
	file, notes, err := repackage(ts)
	if err != nil || len(notes) != 1 || !strings.Contains(notes[0].Type, "hvc1.1.6.L123") {
		t.Fatalf("%+v, %v", notes, err)
	}
	path := save(t, file)
	if streams := probe(t, path); streams[0].Codec != "hevc" || streams[1].Profile != "HE-AACv2" {
		t.Errorf("the file has %+v", streams)
	}
	if heard := samples(t, path); len(heard) < 19*48000 { // of silence, as broadcast
		t.Errorf("%d samples", len(heard))
	}
	// Two seconds are enough of 1080p for a small machine.
	short, _, _ := repackage(ts[:len(ts)/mpegts.PacketSize/7*mpegts.PacketSize])
	samePictures(t, save(t, ts[:len(ts)/7]), save(t, short), 50)
}

func TestCapturesWithoutPicturesForABrowser(t *testing.T) {
	for _, c := range []struct {
		name   string
		number uint16
		want   error
	}{{"uk-bbcnews-tdt.ts", 4352, ErrCoding}, {"it-rai-fullmux.ts", 3401, ErrCoding}, {"cz-radio.ts", 16657, ErrNoPictures}} {
		if file, _, err := repackage(service(t, c.name, c.number)); len(file) > 0 || !errors.Is(err, c.want) {
			t.Errorf("%s: %d bytes, %v", c.name, len(file), err)
		}
	}
}
