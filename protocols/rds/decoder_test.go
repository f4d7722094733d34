package rds_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/aerialbox/aerial/protocols/rds"
)

// The scripts below are log lines, written out from the standard's bit layouts.

func play(t *testing.T, script ...string) heard {
	t.Helper()
	log, err := rds.ReadLog(strings.NewReader(idle(2) + strings.Join(script, "")))
	if err != nil || log.Skipped != 0 {
		t.Fatal(log, err)
	}
	return hear(log.Groups)
}

func idle(groups int) string { return strings.Repeat("C204 1000 0000 0000\n", groups) }

// text is one pass of a RadioText, whose length must be a multiple of four.
func text(flag int, s string) (lines string) {
	for i := 0; i < len(s); i += 4 {
		lines += fmt.Sprintf("C204 %04X %X %X\n", 0x2000|flag<<4|i/4, s[i:i+2], s[i+2:i+4])
	}
	return lines
}

func page(s string) (lines string) {
	for i := range 4 {
		lines += fmt.Sprintf("C204 %04X E0CD %X\n", i, s[2*i:2*i+2])
	}
	return lines
}

const announceTags = "C204 3016 0000 4BD7\n"

func tags(toggle, artistStart, artistLen, titleStart, titleLen int) string {
	v := uint64(toggle)<<36 | 1<<35 | 4<<29 | uint64(artistStart<<23|(artistLen-1)<<17|1<<11|titleStart<<5|(titleLen-1))
	return fmt.Sprintf("C204 %04X %04X %04X\n", 0xB000|v>>32, v>>16&0xFFFF, v&0xFFFF)
}

func clockTime(mjd, hour, minute, halfHours int) string {
	zone := halfHours
	if zone < 0 {
		zone = 0x20 | -zone
	}
	return fmt.Sprintf("C204 %04X %04X %04X\n", 0x4000|mjd>>15, mjd<<1&0xFFFF|hour>>4, hour&15<<12|minute<<6|zone)
}

const minute = 685 // groups

func expect[T comparable](t *testing.T, got []T, want ...T) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("\n got %#v\nwant %#v", got, want)
	}
}

func TestDateAroundMidnight(t *testing.T) {
	// MJD 45218 is 1982-09-06, the example of annex G.
	expect(t, play(t, clockTime(45218, 22, 1, 4)).times, "1982-09-07T00:01:00+02:00")
	expect(t, play(t, clockTime(45218, 2, 0, -10)).times, "1982-09-05T21:00:00-05:00")
	expect(t, play(t, clockTime(61405, 13, 30, 21)).times, "2027-01-01T00:00:00+10:30")
	expect(t, play(t, clockTime(61405, 23, 59, 2), idle(minute), clockTime(61406, 0, 0, 2)).times,
		"2027-01-01T00:59:00+01:00", "2027-01-01T01:00:00+01:00")
	// The day number needs its seventeenth bit from 2038, and annex G's formula fails in 2100.
	expect(t, play(t, clockTime(65536, 0, 0, 0)).times, "2038-04-23T00:00:00Z")
	expect(t, play(t, clockTime(88128, 0, 0, 0)).times, "2100-03-01T00:00:00Z")
}

func TestImpossibleTimes(t *testing.T) {
	for _, line := range []string{clockTime(0, 0, 0, 0), clockTime(61000, 24, 0, 0), clockTime(61000, 0, 60, 0), clockTime(61000, 0, 0, 29), "C204 4001 DC90 ----\n"} {
		expect(t, play(t, line, line).times)
	}
}

func TestStrayDateIsIgnoredButAStepIsFollowed(t *testing.T) {
	expect(t, play(t, clockTime(61000, 9, 0, 0), idle(300), clockTime(63048, 9, 1, 0), idle(385), clockTime(61000, 9, 1, 0)).times,
		"2025-11-21T09:00:00Z", "2025-11-21T09:01:00Z")
	expect(t, play(t, clockTime(61000, 9, 0, 0), idle(minute), clockTime(61000, 11, 0, 0), idle(minute), clockTime(61000, 11, 1, 0)).times,
		"2025-11-21T09:00:00Z", "2025-11-21T11:01:00Z")
	expect(t, play(t, clockTime(61000, 23, 58, 0), clockTime(61001, 0, 5, 0)).times, "2025-11-21T23:58:00Z", "2025-11-22T00:05:00Z")
	// The clocks go forward: the same UTC, so no need to wait.
	expect(t, play(t, clockTime(61128, 0, 59, 0), idle(minute), clockTime(61128, 1, 0, 2)).times,
		"2026-03-29T00:59:00Z", "2026-03-29T02:00:00+01:00")
}

func TestNoiseYieldsNoFalseDate(t *testing.T) {
	r := rand.New(rand.NewPCG(5, 6))
	e := rds.NewEncoder(0xC204, "BBC R4", 9)
	e.SetText("The Shipping Forecast")
	start := time.Date(2026, 12, 31, 23, 50, 10, 0, time.UTC)
	var sync rds.Synchronizer
	var d rds.Decoder
	var bits []bool
	times := 0
	for n := range 30 * minute {
		now := start.Add(time.Duration(float64(n+1) * 104 / rds.BitRate * 1e9))
		bits = e.Next(now).AppendBits(bits[:0])
		wrong := false
		for _, bit := range bits {
			// Differential decoding spreads each bad symbol over two bits.
			before := wrong
			wrong = r.Float64() < 0.025
			g, ok := sync.Bit(bit != (wrong != before))
			if !ok {
				continue
			}
			if d.Decode(g)&rds.ChangedClock != 0 {
				if times++; d.Station().Clock.Time.Sub(now).Abs() > time.Second {
					t.Errorf("at %v it said %v", now, d.Station().Clock.Time)
				}
			}
			if s := d.Station(); s.Known && s.PI != 0xC204 {
				t.Fatalf("false PI %v", s.PI)
			}
		}
	}
	if times < 5 || d.Station().Name != "BBC R4" {
		t.Errorf("%d times, %+v", times, d.Station())
	}
}

func TestTextWithoutTerminator(t *testing.T) {
	pass := text(0, "News at Ten ")
	expect(t, play(t, pass, pass).texts, "News at Ten")
	const lost = "---- ---- ---- ----\n"
	expect(t, play(t, pass, lost, pass, lost, pass).texts, "News at Ten")
	expect(t, play(t, text(0, "News at "), lost, pass, pass).texts, "News at Ten")
	expect(t, play(t, strings.Repeat(text(0, "Jazz"), 10)).texts, "Jazz")
	expect(t, play(t, pass, text(1, "News at Ten "), pass).texts, "News at Ten")
	full := strings.Repeat("0123456789abcdef", 4)
	expect(t, play(t, text(0, full)).texts, full)
	// A station that uses terminators has more likely lost the last segment.
	cut := text(1, "News at ") + lost
	expect(t, play(t, text(0, "Jazz\r   "), cut, cut, cut, text(1, "News at Ten\r")).texts, "Jazz", "News at Ten")
	// A lone first segment between two flips of the flag is not a text.
	expect(t, play(t, text(1, "News"), text(0, "News"), text(1, "News"), pass, pass, pass).texts, "News at Ten")
	// A pass that lost its end is not the whole text.
	expect(t, play(t, text(0, "News"), pass, text(0, "News at "), pass, pass, pass).texts, "News at Ten")
}

func TestTextsAreNeverMixed(t *testing.T) {
	first, second := "Now: Abba - Waterloo\r   ", "Now: Toto - Rosanna \r   "
	lines := strings.SplitAfter(text(0, second), "\n")
	lossy := strings.Join(slices.Delete(lines, 3, 4), "")
	expect(t, play(t, text(0, first), lossy, text(0, second)).texts, "Now: Abba - Waterloo", "Now: Toto - Rosanna")
}

func TestOneBadBlockDoesNotChangeTheText(t *testing.T) {
	good := text(0, "Top 10 today\r   ")
	expect(t, play(t, good, text(0, "Top 1X today\r   "), good, good).texts, "Top 10 today")
	changed := text(0, "Top 20 today\r   ")
	expect(t, play(t, good, changed, changed).texts, "Top 10 today", "Top 20 today")
}

func TestVersionBAndCharacterSet(t *testing.T) {
	h := play(t, "C204 2800 C204 4B97\nC204 2801 C204 6C6E\n---- 2802 C204 0AA9\nC204 2803 C204 240D\n")
	expect(t, h.texts, "Köln €¤")
}

func TestTagsNeverCutUpAnotherText(t *testing.T) {
	// Either text's tags would fit the other's words.
	first, firstTags := text(0, "Abba Teens - Mamma Mia\r "), tags(0, 0, 10, 13, 9)
	second, secondTags := text(1, "Toto - Africa live now\r "), tags(1, 0, 4, 7, 6)
	want := []rds.Tag{{rds.ItemArtist, "Abba Teens"}, {rds.ItemTitle, "Mamma Mia"}, {rds.ItemArtist, "Toto"}, {rds.ItemTitle, "Africa"}}
	start := announceTags + first + firstTags + first
	for name, script := range map[string]string{
		"tags first":        secondTags + second + secondTags + second,
		"tags long before":  secondTags + first + secondTags + first + second + secondTags + second,
		"tags amid text":    second[:40] + secondTags + second[40:] + second,
		"old tags linger":   second + firstTags + second + secondTags + second,
		"toggle never used": tags(0, 0, 4, 7, 6) + second + tags(0, 0, 4, 7, 6) + second,
	} {
		t.Run(name, func(t *testing.T) { expect(t, play(t, start, script).tags, want...) })
	}
}

func TestSteadyName(t *testing.T) {
	hold := func(s string, passes int) string { return strings.Repeat(page(s), passes) }
	song := func(a, b string) string { return hold("  KISS  ", 12) + hold(a, 8) + hold(b, 8) + hold("100.0 FM", 15) }
	h := play(t, hold("Waterloo", 8), song("ABBA    ", "Waterloo"), song("Toto    ", "Africa  "), hold("Rosanna ", 300))
	expect(t, h.names, "KISS")
	expect(t, play(t, hold("OLD NAME", 30), hold("NEW NAME", 2700)).names, "OLD NAME", "NEW NAME")
}

func TestSteadyPSIsSoonTheName(t *testing.T) {
	const passesIn5s = 15
	expect(t, play(t, strings.Repeat(page("BBC R4  "), passesIn5s)).names, "BBC R4")
	// Nor does one stray page hold it up for long.
	expect(t, play(t, page(" 22:00  "), strings.Repeat(page("RadioZET"), 2*passesIn5s)).names, "RadioZET")
}

func TestLossOfSignalDoesNotMakeAWordTheName(t *testing.T) {
	song := strings.Repeat(strings.Repeat(page("  KISS  "), 9)+strings.Repeat(page("Waterloo"), 3), 8)
	for name, loss := range map[string]string{
		"no groups":   "C204 1000 0000 0000 @2027/01/01 10:00:00\nC204 1000 0000 0000 @2027/01/01 10:20:00\n",
		"lost blocks": strings.Repeat("C204 ---- ---- ----\n", 20*minute),
		"no whole PS": strings.Repeat("C204 0000 E0CD 4142\n", 20*minute),
	} {
		t.Run(name, func(t *testing.T) {
			expect(t, play(t, song, loss, song).names, "KISS")
			expect(t, play(t, page("Waterloo"), loss[:min(len(loss), 100*len(idle(1)))], song).names, "KISS")
		})
	}
}

func TestAnotherStation(t *testing.T) {
	ours := page("BBC R4  ") + text(0, "Today\r  ")
	theirs := strings.ReplaceAll(page("CLASSIC "), "C204", "C2A1")
	if h := play(t, ours, theirs, ours); h.PI != 0xC204 || slices.Contains(h.pages, "CLASSIC ") {
		t.Errorf("a moment of another station took over: %+v", h)
	}
	if h := play(t, ours, theirs, theirs, theirs); h.PI != 0xC2A1 || h.PS != "CLASSIC " || h.RadioText != "" {
		t.Errorf("want the new station and nothing of the old: %+v", h)
	}
}

func TestEncoderToDecoder(t *testing.T) {
	word := rapid.StringMatching(`[A-Za-zÄéß€0-9][A-Za-zøŠ' ]{0,24}[a-z]`)
	rapid.Check(t, func(t *rapid.T) {
		artist, title := "A"+word.Draw(t, "artist"), "T"+word.Draw(t, "title")
		if strings.Contains(artist, title) {
			t.Skip("ambiguous")
		}
		e := rds.NewEncoder(rds.PI(rapid.Uint16().Draw(t, "pi")), "Señal", 3)
		e.SetText(artist+" - "+title, rds.Tag{Type: rds.ItemArtist, Text: artist}, rds.Tag{Type: rds.ItemTitle, Text: title})
		zone := time.FixedZone("", 1800*rapid.IntRange(-24, 28).Draw(t, "zone"))
		edge := time.Unix(60*rapid.Int64Range(1, 1<<26).Draw(t, "minute"), 0).In(zone)
		start := edge.Add(-time.Duration(rapid.Int64Range(1e9, 5e9).Draw(t, "lead")))
		groups := make([]rds.Group, 90)
		for i := range groups {
			groups[i] = e.Next(start.Add(time.Duration(float64(i) * 104 / rds.BitRate * 1e9)))
		}
		h := hear(groups)
		if h.PS != "Señal   " || h.Tag(rds.ItemArtist) != artist || h.Tag(rds.ItemTitle) != title || h.PTY != 3 ||
			!slices.Equal(h.times, []string{edge.Format(time.RFC3339)}) {
			t.Fatalf("%+v", h)
		}
	})
}

func FuzzDecoder(f *testing.F) {
	f.Add([]byte("\xc2\x04\x20\x00ABC\r\xff\xc2\x04\x30\x16\x00\x00\x4b\xd7\xff\xc2\x04\xb0\x08\x9f\xfe\x0f\xff\xff"))
	f.Fuzz(func(t *testing.T, data []byte) {
		var groups []rds.Group
		for ; len(data) >= 9; data = data[9:] {
			var g rds.Group
			for i := range 4 {
				g.Blocks[i], g.Status[i] = uint16(data[2*i])<<8|uint16(data[2*i+1]), min(rds.Status(data[8]>>(2*i)&3), rds.Intact)
			}
			groups = append(groups, g)
		}
		h := hear(slices.Repeat(groups, 8))
		if strings.ContainsFunc(h.PS+h.RadioText, func(r rune) bool { return r < ' ' }) {
			t.Errorf("control character in %+v", h)
		}
		for _, tag := range h.Tags {
			if !strings.Contains(h.RadioText, tag.Text) {
				t.Errorf("%q is not part of %q", tag.Text, h.RadioText)
			}
		}
	})
}

func TestNameThatCameWholeOnce(t *testing.T) {
	whole := strings.SplitAfter(page("ABCDEFGH"), "\n")
	stale := strings.SplitAfter(page("ZZZZZZZZ"), "\n")
	lost := strings.Repeat("---- ---- ---- ----\n", 4)
	for _, c := range []struct {
		script []string
		want   string
	}{
		{[]string{stale[1], page("ABCDEFGH")}, "ABCDEFGH"},
		{[]string{stale[3], stale[2], page("ABCDEFGH"), stale[0]}, "ABCDEFGH"},
		{[]string{stale[2], whole[0], whole[0], idle(9), whole[1], whole[2], whole[3]}, "ABCDEFGH"},
		{[]string{stale[1], page("ABCDEFGH"), page("THE NAME"), page("THE NAME")}, "THE NAME"},
		{[]string{stale[1], whole[0], whole[1], whole[3]}, ""},
		{[]string{stale[1], whole[0], whole[1], lost, whole[2], whole[3]}, ""},
		{[]string{stale[1], whole[0], whole[1], "C204 0002 E0CD ----\n", whole[3]}, ""},
	} {
		log, err := rds.ReadLog(strings.NewReader(strings.Join(c.script, "")))
		if err != nil {
			t.Fatal(err)
		}
		var d rds.Decoder
		for _, g := range log.Groups {
			d.Decode(g)
		}
		if d.LikelyPS() != c.want || d.LikelyName() != c.want {
			t.Errorf("%q: PS %q, name %q", c.script, d.LikelyPS(), d.LikelyName())
		}
	}
}
