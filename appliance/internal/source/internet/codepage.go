package internet

import (
	"cmp"
	"net/http"
	"strings"

	"golang.org/x/text/encoding"

	"github.com/aerialbox/aerial/appliance/internal/web"
	"github.com/aerialbox/aerial/protocols/icecast"
)

// codePageName returns the code page of a station's titles, and whether the settings give it.
func (l *library) codePageName(id string) (name string, fixed bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return cmp.Or(l.codePages[id], l.shelf.CodePages[id]), l.codePages[id] != ""
}

// codePage is nil for a station that has none.
func (l *library) codePage(id string) encoding.Encoding {
	name, _ := l.codePageName(id)
	if name == "" {
		return nil
	}
	codePage, _ := icecast.CodePage(name) // it was checked when it was entered
	return codePage
}

// setCodePage with no name leaves it to the box.
func (l *library) setCodePage(id, name string) error {
	entry, _, err := l.find(id)
	if err != nil {
		return err
	}
	if _, fixed := l.codePageName(entry.ID); fixed {
		return web.Errorf(http.StatusConflict, "the settings give the code page of %s; change it there", entry.Name)
	}
	name = strings.ToLower(strings.TrimSpace(name))
	if _, err := icecast.CodePage(name); err != nil && name != "" {
		return web.Errorf(http.StatusBadRequest, "%w", err)
	}
	return l.change(func(s *shelf) error {
		if s.CodePages[entry.ID] = name; name == "" {
			delete(s.CodePages, entry.ID)
		}
		return nil
	})
}
