package internet

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"
	"unicode/utf8"

	"github.com/aerialbox/aerial/appliance/internal/base/store"
	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/base/typed"
	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/web"
	"github.com/aerialbox/aerial/protocols/mediaselector"
	"github.com/aerialbox/aerial/protocols/spi"
)

const (
	maxLists        = 32
	maxListStations = 2000
	maxOwnStations  = 500
)

// List is an imported SI.xml.
type List struct {
	ID   string `json:"id"`
	Name string `json:"name"`
	// URL is empty for a file.
	URL string `json:"url,omitempty"`
	// Configured says that the settings name it.
	Configured bool      `json:"configured,omitempty"`
	Updated    time.Time `json:"updated,omitzero"`
	// Error and Failures describe the refreshes that have failed since then.
	Error    string    `json:"error,omitempty"`
	Failures int       `json:"failures,omitempty"`
	Stations []Station `json:"stations"`
	// Skipped counts the services with no stream that the box can read.
	Skipped int `json:"skipped"`
}

// shelf is the content of stations.json. A stored one is never changed in place.
type shelf struct {
	Lists []List    `json:"lists"`
	Own   []Station `json:"own"`
	// Chosen is the stream that the user prefers, by station.
	Chosen map[string]string `json:"chosen,omitempty"`
	// CodePages are those of titles, by station.
	CodePages map[string]string `json:"code_pages,omitempty"`
	// Asked is when each list's URL was last requested.
	Asked map[string]time.Time `json:"asked,omitempty"`
	// Volume is where the first release kept the speaker's; see package playback.
	Volume *int `json:"volume,omitempty"`
}

// library holds the stations.
type library struct {
	file  store.File[shelf]
	fetch func(ctx context.Context, url string) ([]byte, error)
	log   *slog.Logger
	// changed has room for one nudge.
	changed chan struct{}

	mu         sync.Mutex
	shelf      shelf
	configured []Station
	lists      settings.List // as last configured
	fetching   map[string]bool
	// These are from the settings too.
	where     string
	codePages map[string]string
}

func openLibrary(path string, fetch func(context.Context, string) ([]byte, error), log *slog.Logger) (*library, error) {
	l := &library{file: store.File[shelf]{Path: path, Version: 1}, fetch: fetch, log: log, changed: make(chan struct{}, 1), fetching: map[string]bool{}}
	var err error
	if l.shelf, err = l.file.Load(); errors.Is(err, store.ErrNewer) {
		return nil, err
	} else if err != nil {
		log.Error("starting without the saved internet stations", "error", err)
	}
	// A date in the future means that the clock has been set back since.
	for url, asked := range l.shelf.Asked {
		if now := time.Now(); asked.After(now) {
			l.shelf.Asked[url] = now
		}
	}
	return l, nil
}

func (s shelf) clone() shelf {
	s.Lists, s.Own, s.Chosen, s.Asked = slices.Clone(s.Lists), slices.Clone(s.Own), maps.Clone(s.Chosen), maps.Clone(s.Asked)
	if s.Chosen == nil {
		s.Chosen = map[string]string{}
	}
	if s.CodePages = maps.Clone(s.CodePages); s.CodePages == nil {
		s.CodePages = map[string]string{}
	}
	if s.Asked == nil {
		s.Asked = map[string]time.Time{}
	}
	return s
}

// change applies an edit only if it can be saved.
func (l *library) change(edit func(*shelf) error) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	s := l.shelf.clone()
	if err := edit(&s); err != nil {
		return err
	}
	if err := l.file.Save(s); err != nil {
		return fmt.Errorf("saving the stations; check the data folder: %w", err)
	}
	l.shelf = s
	supervise.Nudge(l.changed)
	return nil
}

// note applies the box's own edit, even if it cannot be saved.
func (l *library) note(edit func(*shelf)) {
	s := l.shelf.clone()
	edit(&s)
	l.shelf = s
	if err := l.file.Save(s); err != nil {
		l.log.Warn("cannot save the internet stations", "error", err)
	}
}

func (l *library) snapshot() (shelf, []Station) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.shelf, l.configured
}

// stations lists each once: those of the settings, the user's own, then the lists'.
func (l *library) stations() []Station {
	s, configured := l.snapshot()
	all := slices.Concat(configured, s.Own)
	for _, list := range s.Lists {
		all = append(all, list.Stations...)
	}
	seen := make(map[string]bool, len(all))
	return slices.DeleteFunc(all, func(s Station) bool {
		again := seen[s.ID]
		seen[s.ID] = true
		return again
	})
}

// find takes an ID or a name, and also returns the stream that the user prefers.
func (l *library) find(name string) (entry Station, chosen string, err error) {
	all := l.stations()
	i := slices.IndexFunc(all, func(s Station) bool { return s.ID == name || strings.EqualFold(s.Name, strings.TrimSpace(name)) })
	if i < 0 {
		i = slices.IndexFunc(all, func(s Station) bool { return typed.Fold(s.Name) == typed.Fold(name) })
	}
	if i < 0 {
		return Station{}, "", web.Errorf(http.StatusNotFound, "%w %.140q; add it, or import a list that has it", station.ErrUnknownStation, name)
	}
	s, _ := l.snapshot()
	return all[i], s.Chosen[all[i].ID], nil
}

// configure sets the stations and the lists' URLs that come from the settings.
func (l *library) configure(section settings.NetRadio) {
	l.mu.Lock()
	defer l.mu.Unlock()
	defer supervise.Nudge(l.changed)
	l.configured, l.where, l.codePages = nil, section.Country, map[string]string{}
	for _, s := range section.Stations {
		entry := ownStation(s.Name, s.URL)
		l.configured, l.codePages[entry.ID] = append(l.configured, entry), s.CodePage
	}
	lists := section.Lists
	dropped := func(list List) bool { return list.Configured && !slices.Contains(lists, list.URL) }
	if slices.Equal(lists, l.lists) && !slices.ContainsFunc(l.shelf.Lists, dropped) {
		return
	}
	l.lists = lists
	l.note(func(s *shelf) {
		s.Lists = slices.DeleteFunc(s.Lists, dropped)
		for _, url := range lists {
			if !slices.ContainsFunc(s.Lists, func(list List) bool { return list.URL == url }) {
				s.Lists = append(s.Lists, List{ID: shortHash(url), Name: host(url), URL: url, Configured: true})
			}
		}
	})
}

func (l *library) country() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.where
}

func (l *library) add(name, url string) (Station, error) {
	name, url = strings.Join(strings.Fields(name), " "), strings.TrimSpace(url)
	if name == "" || utf8.RuneCountInString(name) > maxName {
		return Station{}, web.Errorf(http.StatusBadRequest, "give the station a name of 1 to %d characters", maxName)
	}
	if err := mediaselector.CheckURL(url); err != nil {
		return Station{}, web.Errorf(http.StatusBadRequest, "%w", err)
	}
	entry := ownStation(name, url)
	return entry, l.change(func(s *shelf) error {
		if slices.ContainsFunc(slices.Concat(l.configured, s.Own), func(o Station) bool { return o.ID == entry.ID }) {
			return web.Errorf(http.StatusConflict, "there is a station called %q already; remove it first, or use another name", name)
		}
		if len(s.Own) >= maxOwnStations {
			return web.Errorf(http.StatusConflict, "the limit is %d stations of your own; remove one first", maxOwnStations)
		}
		s.Own = append(s.Own, entry)
		return nil
	})
}

func (l *library) remove(id string) error {
	return l.change(func(s *shelf) error {
		i := slices.IndexFunc(s.Own, func(o Station) bool { return o.ID == id })
		if i < 0 {
			return web.Errorf(http.StatusNotFound, "no such station was added here; a list's stations go with their list, and others are in the settings")
		}
		s.Own = slices.Delete(s.Own, i, i+1)
		delete(s.CodePages, id)
		return nil
	})
}

// choose makes a station's bearer the preferred one; nil leaves it to the box.
func (l *library) choose(id string, bearer *int) error {
	entry, _, err := l.find(id)
	if err != nil {
		return err
	}
	return l.change(func(s *shelf) error {
		switch {
		case bearer == nil:
			delete(s.Chosen, entry.ID)
		case *bearer < 0 || *bearer >= len(entry.Bearers):
			return web.Errorf(http.StatusBadRequest, "%s has the streams 0 to %d", entry.Name, len(entry.Bearers)-1)
		default:
			s.Chosen[entry.ID] = entry.Bearers[*bearer].URL
		}
		return nil
	})
}

// readList makes a list of an SI.xml that came from url, or from a file.
func readList(data []byte, url string) (List, error) {
	doc, err := spi.Parse(data)
	if err != nil {
		return List{}, err
	}
	stations := stationsOf(doc)
	if len(stations) == 0 {
		return List{}, fmt.Errorf("none of the list's %d services has an HLS, AAC or MP3 stream; ask the broadcaster for a list that has", len(doc.Services))
	}
	if len(stations) > maxListStations {
		return List{}, fmt.Errorf("the list has %d stations and the limit is %d; split it", len(stations), maxListStations)
	}
	return List{
		ID: shortHash(cmp.Or(url, cmp.Or(doc.FirstProvider, doc.Provider)+stations[0].ID)), Name: fmt.Sprintf("%.*s", maxName, cmp.Or(doc.Provider, stations[0].Name)),
		URL: url, Updated: time.Now(), Stations: stations, Skipped: len(doc.Services) - len(stations),
	}, nil
}

// replaces reports whether l is a newer edition of old. Files have no address,
// so they go by the broadcaster and a station in common.
func (l List) replaces(old List) bool {
	if l.ID == old.ID || l.URL != "" || old.URL != "" {
		return l.ID == old.ID
	}
	return l.Name == old.Name && slices.ContainsFunc(l.Stations, func(s Station) bool {
		return slices.ContainsFunc(old.Stations, func(o Station) bool { return o.ID == s.ID })
	})
}

func (l *library) put(list List) error {
	return l.change(func(s *shelf) error {
		if i := slices.IndexFunc(s.Lists, list.replaces); i >= 0 {
			list.Configured = s.Lists[i].Configured
			s.Lists[i] = list
			return nil
		}
		if len(s.Lists) >= maxLists {
			return web.Errorf(http.StatusConflict, "the limit is %d station lists; remove one first", maxLists)
		}
		s.Lists = append(s.Lists, list)
		return nil
	})
}

func (l *library) removeList(id string) error {
	return l.change(func(s *shelf) error {
		i := slices.IndexFunc(s.Lists, func(list List) bool { return list.ID == id })
		if i < 0 {
			return web.Errorf(http.StatusNotFound, "there is no such list")
		}
		if s.Lists[i].Configured {
			return web.Errorf(http.StatusConflict, "this list is named in the settings; remove it there")
		}
		s.Lists = slices.Delete(s.Lists, i, i+1)
		return nil
	})
}
