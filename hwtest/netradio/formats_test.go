//go:build hwtest

package netradio

import (
	"bytes"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/aerialbox/aerial/hwtest/internal/rig"
)

// TestFormats has ffmpeg package the same frames in each way that it can. The
// recording must be those frames.
func TestFormats(t *testing.T) {
	t.Parallel()
	tap, sources := buildTap(t), t.TempDir()
	in := func(name string) string { return filepath.Join(sources, name) }
	const bare = " -write_xing 0 -id3v2_version 0"
	encodings := "-f lavfi -t 3 -i " + sweep + " -aac_pns 0 -aac_coder fast " + in("a.aac") + bare + " " + in("a.mp3") + " " + in("a.mp2") +
		" -ac 1 -ar 8000 -b:a 16k" + bare + " " + in("8k.mp3") + " -ac 1 -ar 11025 -b:a 24k" + bare + " " + in("11k.mp3") + " -ar 22050 -b:a 96k" + bare + " " + in("22k.mp3")
	ffmpeg(t, strings.Fields(encodings)...)
	ffmpeg(t, "-i", in("a.aac"), "-c", "copy", in("a.m4a")) // for the formats that take no ADTS headers
	if err := os.WriteFile(in("key"), []byte("0123456789abcdef"), 0o600); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(in("key.txt"), []byte("/key\n"+in("key")+"\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/fMP4/a1.m4s" {
			_, _ = w.Write(append([]byte("stray bytes"), read(t, in("fMP4/a1.m4s"))...))
			return
		}
		http.FileServer(http.Dir(sources)).ServeHTTP(w, r)
	}))
	t.Cleanup(server.Close)

	const (
		hls      = " -hls_time 1 -hls_list_size 0 "
		fmp4     = hls + "-hls_segment_type fmp4 "
		pictures = "-f lavfi -i testsrc=d=3:s=32x32 -map 1 -map 0 -c:v mpeg4 "
	)
	tests := map[string]func(*testing.T){}
	for name, c := range map[string]struct{ source, options, file string }{
		"fMP4":                               {"a.m4a", fmp4, "a.m3u8"},
		"fMP4 in one file":                   {"a.m4a", fmp4 + "-hls_flags single_file", "a.m3u8"},
		"fMP4 with pictures":                 {"a.m4a", pictures + fmp4, "a.m3u8"},
		"fMP4 with MP3":                      {"a.mp3", fmp4, "a.m3u8"},
		"TS with pictures":                   {"a.aac", pictures + hls, "a.m3u8"},
		"TS with a key":                      {"a.aac", hls + "-hls_key_info_file " + in("key.txt"), "a.m3u8"},
		"TS with MP2":                        {"a.mp2", hls + "-hls_flags single_file", "a.m3u8"},
		"TS with LATM":                       {"a.m4a", hls + "-hls_segment_options mpegts_flags=latm", "a.m3u8"},
		"plain TS":                           {"a.aac", "", "a.ts"},
		"plain M4A":                          {"a.aac", "", "a.m4a"},
		"plain fMP4":                         {"a.m4a", "-movflags empty_moov -frag_duration 500000", "a.mp4"},
		"plain fMP4 without a configuration": {"a.aac", "-bsf:a aac_adtstoasc -movflags empty_moov -frag_duration 500000", "a.mp4"},
	} {
		tests[name] = func(t *testing.T) {
			folder := strings.ReplaceAll(name, " ", "-")
			if err := os.Mkdir(in(folder), 0o700); err != nil {
				t.Fatal(err)
			}
			source, want := in(c.source), in(strings.Replace(c.source, "m4a", "aac", 1))
			ffmpeg(t, strings.Fields("-i "+source+" "+c.options+" -c:a copy "+in(folder+"/"+c.file))...)
			if got := rig.Output(t, tap, "record", t.TempDir(), server.URL+"/"+folder+"/"+c.file); !bytes.Equal([]byte(got), read(t, want)) {
				t.Errorf("recorded %d bytes that differ from the encoder's %d", len(got), len(read(t, want)))
			}
		}
	}
	for _, name := range []string{"8k.mp3", "11k.mp3", "22k.mp3"} {
		tests["play "+name] = func(t *testing.T) {
			got := []byte(rig.Output(t, tap, "play", t.TempDir(), server.URL+"/"+name))
			sameLevel(t, got, ffmpeg(t, "-i", in(name), "-ar", "48000", "-af", "pan=stereo|c0=c0|c1=c0", "-f", "s16le", "-"), 0.5)
		}
	}
	together(t, tests)
}
