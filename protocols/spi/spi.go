// Package spi reads the Service Information document of RadioDNS, SI.xml
// (ETSI TS 102 818), which lists a broadcaster's stations and the ways to
// receive each.
package spi

import (
	"bytes"
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/encoding/htmlindex"

	"github.com/aerialbox/aerial/protocols/textfile"
)

// MaxSize is the size of the largest document that Parse accepts, in bytes.
const MaxSize = 16 << 20

// Document is the content of an SI.xml.
type Document struct {
	// Provider is the broadcaster's name, if the document gives it.
	Provider string
	// FirstProvider is to Provider as a Service's FirstName is to its Name.
	FirstProvider string
	Services      []Service
}

// Service is one station.
type Service struct {
	// ShortName has up to 8 characters, MediumName 16 and LongName 128. Any may be empty.
	// They are in the document's language, if the service has a name in that.
	ShortName, MediumName, LongName string
	Description                     string
	// FirstName is the fullest name that is listed first, in whatever language,
	// if that is not Name.
	FirstName string
	// ID is the RadioDNS domain and service identifier, joined by a slash, if there is one.
	ID      string
	Bearers []Bearer
}

// Name returns the fullest of the service's names.
func (s Service) Name() string { return cmp.Or(s.LongName, s.MediumName, s.ShortName) }

// Bearer is one way to receive a service.
type Bearer struct {
	// URI is as the document gives it: a stream's URL, or such as "fm:ce1.c201.09880".
	URI string
	// Cost ranks bearers: the broadcaster prefers the lowest. One that is
	// missing or unreadable is UnknownCost.
	Cost int
	// MIME is in lower case, or empty.
	MIME string
	// Bitrate is in kbit/s, or 0.
	Bitrate int
	// Area is where the bearer may be used.
	Area Area
}

// UnknownCost ranks after any stated cost.
const UnknownCost = 1<<31 - 1

// IsStream reports whether the bearer is an HTTP or HTTPS URL.
func (b Bearer) IsStream() bool {
	uri := strings.ToLower(b.URI)
	return strings.HasPrefix(uri, "http://") || strings.HasPrefix(uri, "https://")
}

// Names match in any namespace, since each version of the standard has its own.
type xmlNames struct {
	Language string    `xml:"lang,attr"`
	Short    []xmlText `xml:"shortName"`
	Medium   []xmlText `xml:"mediumName"`
	Long     []xmlText `xml:"longName"`
}

type xmlService struct {
	xmlNames
	Description      []xmlText `xml:"shortDescription"`
	MediaDescription []xmlText `xml:"mediaDescription>shortDescription"`
	RadioDNS         struct {
		FQDN string `xml:"fqdn,attr"`
		ID   string `xml:"serviceIdentifier,attr"`
	} `xml:"radiodns"`
	Bearers []struct {
		ID      string     `xml:"id,attr"`
		Cost    string     `xml:"cost,attr"`
		MIME    string     `xml:"mimeValue,attr"`
		Bitrate string     `xml:"bitrate,attr"`
		Places  []xmlPlace `xml:"geolocation"`
	} `xml:"bearer"`
	Places []xmlPlace `xml:"geolocation"`
}

type xmlDocument struct {
	XMLName  xml.Name
	Language string       `xml:"lang,attr"`
	Provider xmlService   `xml:"services>serviceProvider"`
	Services []xmlService `xml:"services>service"`
}

// Parse reads an SI.xml in UTF-8, UTF-16 or the encoding that it declares.
func Parse(data []byte) (Document, error) {
	if len(data) > MaxSize {
		return Document{}, fmt.Errorf("the station list is larger than the limit of %d MiB", MaxSize>>20)
	}
	text, err := toUTF8(data)
	if err != nil {
		return Document{}, fmt.Errorf("reading the station list: %w", err)
	}
	decoder := xml.NewDecoder(bytes.NewReader(text))
	decoder.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil }
	var x xmlDocument
	err = decoder.Decode(&x)
	switch root := x.XMLName.Local; {
	case errors.Is(err, io.EOF):
		return Document{}, errors.New("this is not XML; a RadioDNS SI.xml is needed")
	case root != "" && root != "serviceInformation":
		return Document{}, fmt.Errorf("this is a <%.40s> document; a RadioDNS SI.xml, with <serviceInformation>, is needed", root)
	case err != nil:
		return Document{}, fmt.Errorf("the station list is damaged: %w", err)
	}
	language, places := cmp.Or(x.Language, "en"), x.namedPlaces()
	provider := x.Provider.service(language, places)
	doc := Document{Provider: provider.Name(), FirstProvider: provider.FirstName}
	for _, s := range x.Services {
		doc.Services = append(doc.Services, s.service(language, places))
	}
	return doc, nil
}

var declaration = regexp.MustCompile(`^\s*<\?xml[^>]*\sencoding\s*=\s*["']([^"']+)["']`)

// toUTF8 believes a declared code page only for text that is not Unicode
// already: editors change a file's encoding and leave its declaration.
func toUTF8(data []byte) ([]byte, error) {
	text, err := textfile.Decode(data)
	if err == nil {
		return text, nil
	}
	if m := declaration.FindSubmatch(text); m != nil {
		if encoding, unknown := htmlindex.Get(string(m[1])); unknown == nil {
			if name, _ := htmlindex.Name(encoding); !strings.HasPrefix(name, "utf-") {
				return encoding.NewDecoder().Bytes(text)
			}
		}
	}
	return nil, err
}

func (x xmlService) service(language string, places map[string]xmlPlace) Service {
	in := func(texts []xmlText) string { return inLanguage(texts, cmp.Or(x.Language, language), language) }
	s := Service{ShortName: in(x.Short), MediumName: in(x.Medium), LongName: in(x.Long)}
	listed := Service{ShortName: first(x.Short), MediumName: first(x.Medium), LongName: first(x.Long)}
	if s.Name() == "" {
		s = listed
	} else if s.Name() != listed.Name() {
		s.FirstName = listed.Name()
	}
	descriptions := slices.Concat(x.Description, x.MediaDescription)
	s.Description = cmp.Or(in(descriptions), first(descriptions))
	if id := strings.TrimSpace(x.RadioDNS.ID); id != "" {
		s.ID = strings.TrimSpace(x.RadioDNS.FQDN) + "/" + id
	}
	for _, b := range x.Bearers {
		s.Bearers = append(s.Bearers, Bearer{
			URI: strings.TrimSpace(b.ID), MIME: strings.ToLower(strings.TrimSpace(b.MIME)),
			Cost: number(b.Cost, UnknownCost), Bitrate: number(b.Bitrate, 0), Area: areaOf(b.Places, places),
		})
	}
	return s
}

type xmlText struct {
	Language string `xml:"lang,attr"`
	Text     string `xml:",chardata"`
}

// first returns the first text that is not blank, on one line.
func first(texts []xmlText) string {
	for _, text := range texts {
		if words := strings.Fields(text.Text); len(words) > 0 {
			return strings.Join(words, " ")
		}
	}
	return ""
}

// inLanguage is first for the texts in one language, of any region. A text
// that names none inherits it (XML 1.0 section 2.12).
func inLanguage(texts []xmlText, inherited, wanted string) string {
	primary := func(tag string) string {
		language, _, _ := strings.Cut(strings.TrimSpace(tag), "-")
		return strings.ToLower(language)
	}
	return first(slices.DeleteFunc(slices.Clone(texts), func(t xmlText) bool {
		return primary(cmp.Or(t.Language, inherited)) != primary(wanted)
	}))
}

func number(text string, otherwise int) int {
	n, err := strconv.ParseUint(strings.TrimSpace(text), 10, 31)
	if err != nil {
		return otherwise
	}
	return int(n)
}
