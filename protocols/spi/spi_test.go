package spi

import (
	"fmt"
	"html"
	"reflect"
	"strings"
	"testing"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"

	"github.com/aerialbox/aerial/protocols/captest"
)

// The counts are those of grep over the files.
func TestPublishedDocuments(t *testing.T) {
	for _, c := range []struct {
		file, provider, first      string
		services, bearers, streams int
	}{
		{"nrk-2019-SI.xml", "NRK", "NRK Sport", 51, 155, 41},
		{"ebu-single-2019-SI.xml", "Radio 24 AG", "Radio 24 - #dasischzüri", 1, 23, 1},
	} {
		doc, err := Parse(captest.Read(t, "samples/spi/"+c.file))
		if err != nil {
			t.Fatal(err)
		}
		bearers, streams := 0, 0
		for _, s := range doc.Services {
			for _, b := range s.Bearers {
				if bearers++; b.IsStream() {
					streams++
				}
			}
		}
		if doc.Provider != c.provider || len(doc.Services) != c.services || doc.Services[0].Name() != c.first || bearers != c.bearers || streams != c.streams {
			t.Errorf("%s: %q, %d services from %q, %d bearers, %d streams", c.file, doc.Provider, len(doc.Services), doc.Services[0].Name(), bearers, streams)
		}
	}
}

const sample = `<?xml version="1.0" encoding="%s"?>
<serviceInformation xmlns="http://www.worlddab.org/schemas/spi"><services><service>
<shortName>Sør</shortName><mediumName> Radio
 Sør </mediumName><mediumName xml:lang="en">South</mediumName>
<mediaDescription><shortDescription>Talk</shortDescription></mediaDescription>
<radiodns fqdn="sor.test" serviceIdentifier="s1"/>
<bearer id=" http://sor.test/a%%3d?x=1&amp;y " cost="70" mimeValue="Audio/MPEG" bitrate="128"/><bearer id="fm:ce1.c201.09880" bitrate=""/>
</service></services></serviceInformation>`

func TestEncodings(t *testing.T) {
	want := []Service{{ShortName: "Sør", MediumName: "Radio Sør", Description: "Talk", ID: "sor.test/s1", Bearers: []Bearer{
		{URI: "http://sor.test/a%3d?x=1&y", Cost: 70, MIME: "audio/mpeg", Bitrate: 128}, {URI: "fm:ce1.c201.09880", Cost: UnknownCost},
	}}}
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(fmt.Sprintf(sample, "UTF-16"))
	latin, _ := charmap.ISO8859_1.NewEncoder().String(fmt.Sprintf(sample, "ISO-8859-1"))
	for name, text := range map[string]string{
		"mark and CRLF": "\ufeff\r\n" + strings.ReplaceAll(fmt.Sprintf(sample, "UTF-8"), "\n", "\r\n"),
		"UTF-16":        wide,
		"Latin-1":       latin,
		"saved again":   fmt.Sprintf(sample, "ISO-8859-1"),
	} {
		if doc, err := Parse([]byte(text)); err != nil || !reflect.DeepEqual(doc.Services, want) {
			t.Errorf("%s: %+v, %v", name, doc.Services, err)
		}
	}
}

func TestRefusalsNameTheCause(t *testing.T) {
	latin, _ := charmap.ISO8859_1.NewEncoder().String(fmt.Sprintf(sample, "UTF-8"))
	for text, want := range map[string]string{
		"":                             "not XML",
		"<html><br></html>":            "<html>",
		"<serviceInformation>\n<a>":    "line 2",
		latin:                          "line 3",
		strings.Repeat(" ", MaxSize+1): "16 MiB",
	} {
		if _, err := Parse([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.30q: error %v lacks %q", text, err, want)
		}
	}
}

func TestBearerURLsSurvive(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		url := rapid.StringMatching(`http://h/[!-~]{0,40}`).Draw(t, "url")
		doc, err := Parse([]byte(`<serviceInformation><services><service><bearer id="` + html.EscapeString(url) + `"/></service></services></serviceInformation>`))
		if err != nil || doc.Services[0].Bearers[0].URI != url {
			t.Fatalf("%+v, %v", doc, err)
		}
	})
}

func FuzzParse(f *testing.F) {
	f.Add(fmt.Appendf(nil, sample, "UTF-8"))
	f.Fuzz(func(t *testing.T, data []byte) {
		doc, _ := Parse(data)
		for _, s := range doc.Services {
			if strings.ContainsAny(s.Name(), "\r\n") {
				t.Fatalf("name %q", s.Name())
			}
		}
	})
}
