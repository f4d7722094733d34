package internet

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"

	"github.com/aerialbox/aerial/protocols/mediaselector"
	"github.com/aerialbox/aerial/protocols/spi"
)

const (
	maxBearers = 16
	maxName    = 128 // characters, as in an SPI longName
)

// Station is an internet station.
type Station struct {
	ID          string `json:"id"`
	Name        string `json:"name"`
	Description string `json:"description,omitempty"`
	// Bearers are the streams that the box can read.
	Bearers []Bearer `json:"bearers"`
}

// Bearer is one stream of a station.
type Bearer struct {
	URL  string `json:"url"`
	MIME string `json:"mime,omitempty"`
	// Bitrate is in kbit/s. Cost is lowest for the stream that the broadcaster prefers.
	Bitrate int      `json:"bitrate,omitempty"`
	Cost    int      `json:"cost,omitempty"`
	Area    spi.Area `json:"area,omitzero"`
}

func shortHash(parts ...string) string {
	return fmt.Sprintf("%.6x", sha256.Sum256([]byte(strings.Join(parts, "\x00"))))
}

// ownStation is one that the user names, with one URL. Its ID follows its
// name, so that alarms survive a change of URL.
func ownStation(name, url string) Station {
	return Station{ID: "net-" + shortHash("own", strings.ToLower(name)), Name: name, Bearers: []Bearer{{URL: url}}}
}

// stationsOf returns the services that have a stream that the box can read.
func stationsOf(doc spi.Document) []Station {
	var stations []Station
	taken := map[string]int{}
	for _, service := range doc.Services {
		s := Station{Name: fmt.Sprintf("%.*s", maxName, service.Name()), Description: fmt.Sprintf("%.180s", service.Description)}
		for _, b := range service.Bearers {
			bearer := Bearer{URL: b.URI, MIME: fmt.Sprintf("%.80s", b.MIME), Bitrate: b.Bitrate, Cost: b.Cost, Area: b.Area}
			if bearer.readable() && !slices.ContainsFunc(s.Bearers, func(o Bearer) bool { return o.URL == b.URI }) && len(s.Bearers) < maxBearers {
				s.Bearers = append(s.Bearers, bearer)
			}
		}
		if s.Name == "" || len(s.Bearers) == 0 {
			continue
		}
		// It goes by the names listed first, as it has always done.
		identity := cmp.Or(service.ID, fmt.Sprintf("%s/%.*s", cmp.Or(doc.FirstProvider, doc.Provider), maxName, cmp.Or(service.FirstName, s.Name)))
		taken[identity]++
		s.ID = "net-" + shortHash(identity, fmt.Sprint(taken[identity]))
		stations = append(stations, s)
	}
	return stations
}

// readable rules out what is not HTTP, or is known to be neither HLS nor a
// plain stream of AAC or MPEG audio.
func (b Bearer) readable() bool {
	url := strings.ToLower(b.URL)
	path, _, _ := strings.Cut(url, "?")
	if mediaselector.CheckURL(b.URL) != nil || strings.HasSuffix(path, ".mpd") ||
		mediaselector.IsSelector(url) && (strings.Contains(path, "/transferformat/dash") || strings.Contains(path, "-dash/")) {
		return false
	}
	return !slices.ContainsFunc([]string{"dash", "ogg", "opus", "flac", "x-ms-wma", "x-ms-wmv", "webm", "html"}, func(kind string) bool { return strings.Contains(b.MIME, kind) })
}

// likelyHEAAC goes by the label. The BBC's streams of 48 and 96 kbit/s are HE-AAC.
func (b Bearer) likelyHEAAC() bool {
	return strings.Contains(b.MIME, "aacp") || strings.Contains(b.MIME, "mp4a.40.5") || strings.Contains(b.MIME, "mp4a.40.29") ||
		mediaselector.IsSelector(b.URL) && b.Bitrate > 0 && b.Bitrate <= 96
}

// ranked returns the URLs, best first: the user's choice, then what is sure to
// be offered in the country, then, if the sound is to be decoded, what is not
// HE-AAC, then the lowest cost, then the highest bit rate. What is not offered
// in the country is left out, unless the user chose it.
func (s Station) ranked(chosen string, decoded bool, country string) []string {
	class := func(b Bearer) int {
		switch {
		case b.URL == chosen:
			return 0
		case b.Area.In(country) != spi.Allowed:
			return 3
		case decoded && b.likelyHEAAC():
			return 2
		}
		return 1
	}
	var urls []string
	for _, b := range slices.SortedStableFunc(slices.Values(s.Bearers), func(a, b Bearer) int {
		return cmp.Or(cmp.Compare(class(a), class(b)), cmp.Compare(a.Cost, b.Cost), cmp.Compare(b.Bitrate, a.Bitrate))
	}) {
		if b.URL == chosen || b.Area.In(country) != spi.Denied {
			urls = append(urls, b.URL)
		}
	}
	return urls
}
