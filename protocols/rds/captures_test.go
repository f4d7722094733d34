package rds_test

import (
	"bytes"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/aerialbox/aerial/protocols/captest"
	"github.com/aerialbox/aerial/protocols/rds"
)

// heard is everything that a decoder reported.
type heard struct {
	rds.Station
	names, pages, texts, times []string
	tags                       []rds.Tag
}

func hear(groups []rds.Group) heard {
	var d rds.Decoder
	var h heard
	for _, g := range groups {
		change := d.Decode(g)
		h.Station = d.Station()
		if change&rds.ChangedName != 0 {
			h.names = append(h.names, h.Name)
		}
		if change&rds.ChangedPS != 0 {
			h.pages = append(h.pages, h.PS)
		}
		if change&rds.ChangedRadioText != 0 {
			h.texts = append(h.texts, h.RadioText)
		}
		if change&rds.ChangedTags != 0 {
			h.tags = append(h.tags, h.Tags...)
		}
		if change&rds.ChangedClock != 0 {
			h.times = append(h.times, h.Clock.Time.Format(time.RFC3339))
		}
	}
	return h
}

func includes[T comparable](all, wanted []T) bool {
	return !slices.ContainsFunc(wanted, func(v T) bool { return !slices.Contains(all, v) })
}

// The values are those of redsea 1.3.1, less what it gets wrong: the page
// "Ra2:00" of pl-zet, the title "1" of de-rtl1046, and 2027 in the noisy file.
func TestOffAirRecordings(t *testing.T) {
	for _, c := range []struct {
		file         string
		pi           rds.PI
		name         string
		pages, texts []string
		tags         []rds.Tag
		times        int
		first, last  string
	}{
		{
			"uk-bbc-radio4.rds", 0xC204, "BBC R4", []string{"BBC R4  "}, []string{"TED Radio Hour", "Coming next - A Point of View"}, nil,
			15, "2015-09-27T23:36:00+01:00", "2015-09-27T23:50:00+01:00",
		},
		{
			"de-rtl1046.rds", 0xD42A, "104.6RTL", []string{"104.6RTL"},
			[]string{"JETZT ON AIR :: LOVE SOMEONE :: LUKAS GRAHAM", "104.6 RTL :: IM BERLINER KABELNETZ :: 104.05 MHZ"},
			[]rds.Tag{{rds.ItemTitle, "LOVE SOMEONE"}, {rds.ItemArtist, "LUKAS GRAHAM"}},
			8, "2018-11-01T14:18:00+01:00", "2018-11-01T14:25:00+01:00",
		},
		{
			"us-1eba.spy", 0x1EBA, "WDVE", []string{"WDVE The", "Rock    ", "Here    "},
			[]string{"WDVE You Don't Know How It Feels Tom Petty", "WDVE The Steelers Rock Here"},
			[]rds.Tag{{rds.ItemArtist, "Tom Petty"}, {rds.ItemTitle, "You Don't Know How It Feels"}, {rds.StationNameLong, "WDVE The Steelers Rock Here"}},
			2, "2019-05-04T15:47:00-04:00", "2019-05-04T15:48:00-04:00",
		},
		{
			"cz-2353-local-as-utc.spy", 0x2353, "ROCK R.", []string{"ROCK R. "},
			[]string{"Welshly Arms - Learn To Let Go", "ROCK RADIO - ROCK JE SLUSNA MUZIKA"},
			[]rds.Tag{{rds.ItemTitle, "Learn To Let Go"}, {rds.ItemArtist, "Welshly Arms"}, {rds.ItemTitle, "ROCK JE SLUSNA MUZIKA"}},
			3, "2019-05-04T15:57:00Z", "2019-05-04T15:59:00Z",
		},
		{
			"it-5158-wrong-year.spy", 0x5158, "R. MATER", []string{"R. MATER"}, []string{"RADIO MATER - sede"}, nil,
			48, "2008-03-19T09:37:00+01:00", "2008-03-19T09:37:00+01:00",
		},
		{"fr-fa92-wrong-year.spy", 0xFA92, "ARVORIG", []string{"ARVORIG "}, nil, nil, 2, "2010-01-23T01:14:00Z", "2010-01-23T01:15:00Z"},
		{
			"pl-zet.bits", 0x3205, "RadioZET", []string{"RadioZET", " 22:00  "}, []string{"Radio ZET - Muzyka Informacje Zabawa!"}, nil,
			1, "2016-04-18T22:00:00+02:00", "2016-04-18T22:00:00+02:00",
		},
		{"us-195a-noisy.bits", 0x195A, "", []string{"Injury  ", "95.7    "}, nil, nil, 1, "2023-05-30T18:05:00-07:00", "2023-05-30T18:05:00-07:00"},
	} {
		t.Run(c.file, func(t *testing.T) {
			f, err := os.Open(captest.Path(t, "captures/rds/"+c.file))
			if err != nil {
				t.Fatal(err)
			}
			defer f.Close()
			log, err := rds.ReadLog(f)
			if err != nil || log.Skipped != 0 {
				t.Fatal(log, err)
			}
			h := hear(log.Groups)
			if h.PI != c.pi || len(h.names) != 1 || c.name != "" && h.Name != c.name {
				t.Errorf("PI %v, names %q", h.PI, h.names)
			}
			if !includes(h.pages, c.pages) || slices.Contains(h.pages, "Ra2:00  ") {
				t.Errorf("pages %q", h.pages)
			}
			if !includes(h.texts, c.texts) {
				t.Errorf("texts %q", h.texts)
			}
			if !includes(h.tags, c.tags) || slices.Contains(h.tags, rds.Tag{Type: rds.ItemTitle, Text: "1"}) {
				t.Errorf("tags %q", h.tags)
			}
			if len(h.times) != c.times || h.times[0] != c.first || h.times[c.times-1] != c.last {
				t.Errorf("times %q", h.times)
			}
		})
	}
}

// Wherever a noisy recording is cut, a PS that came just once is a real page.
// That cannot hold for a station that turns its page half way, as pl-zet does.
func TestNoiseGivesNoFalsePS(t *testing.T) {
	for _, file := range []string{"us-195a-noisy.bits", "us-1eba.spy"} {
		data, err := os.ReadFile(captest.Path(t, "captures/rds/"+file))
		if err != nil {
			t.Fatal(err)
		}
		log, err := rds.ReadLog(bytes.NewReader(data))
		if err != nil {
			t.Fatal(err)
		}
		pages := hear(log.Groups).pages
		for start := range log.Groups {
			var d rds.Decoder
			for _, g := range log.Groups[start:] {
				if d.Decode(g); d.LikelyPS() != "" {
					break
				}
			}
			if ps := d.LikelyPS(); ps != d.Station().PS && !slices.Contains(pages, ps) {
				t.Errorf("%s from group %d: %q", file, start, ps)
			}
		}
	}
}
