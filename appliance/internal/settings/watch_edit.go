package settings

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"
)

// NewWatch is an entry for AddWatches.
type NewWatch struct {
	Station string
	// Note, if any, goes in a comment, to say what an id stands for.
	Note string
	// Silence is optional.
	Silence time.Duration
}

// AddWatches appends a [[watch]] entry for each station that has none, and saves the file.
func (s *Store) AddWatches(entries ...NewWatch) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	now := s.now.Load()
	doc, err := now.doc.withWatchHeadings()
	if err != nil {
		return err
	}
	text, present := doc.text, slices.Clone(now.settings.Watches)
	for _, e := range entries {
		added := Watch{Station: e.Station}
		if slices.ContainsFunc(present, func(w Watch) bool { return w.Key() == added.Key() }) {
			continue
		}
		present = append(present, added)
		text = strings.TrimRight(text, "\n") + "\n\n[[watch]]\nstation = " + quote(e.Station)
		if e.Note != "" {
			text += " # " + quote(e.Note)
		}
		if e.Silence != 0 {
			text += fmt.Sprintf("\nsilence = %q", e.Silence)
		}
		text += "\n"
	}
	if text == doc.text {
		return nil
	}
	return s.save(strings.TrimLeft(text, "\n"))
}

// RemoveWatches takes out the entries that have these keys, and saves the file.
func (s *Store) RemoveWatches(keys ...string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	now := s.now.Load()
	doc, err := now.doc.withWatchHeadings()
	if err != nil {
		return err
	}
	lines := strings.SplitAfter(doc.text, "\n")
	n := -1
	for _, e := range doc.entries {
		if e.heading && e.name == "watch" {
			n++
		}
		if sectionOf(e.name) != "watch" || !slices.Contains(keys, now.settings.Watches[n].Key()) {
			continue
		}
		clear(lines[e.line-1 : doc.lineAt(e.end)])
		if e.heading && e.line > 1 && lines[e.line-2] == "\n" {
			lines[e.line-2] = ""
		}
	}
	return s.save(strings.Join(lines, ""))
}

// withWatchHeadings spreads watch = [{…}], as an import of the card's file leaves
// it, into a [[watch]] for each entry.
func (d *document) withWatchHeadings() (document, error) {
	i := slices.IndexFunc(d.entries, func(e entry) bool { return sectionOf(e.name) == "watch" })
	if i < 0 || d.entries[i].name == "watch" && d.entries[i].kind == unstable.ArrayTable {
		return *d, nil
	}
	var written struct {
		Watch []map[string]any `toml:"watch"` // only the keys that are set
	}
	if e := d.entries[i]; e.kind != unstable.Array || toml.Unmarshal([]byte(d.text), &written) != nil {
		return *d, &Error{Line: e.line, Key: "watch", Reason: "write [[watch]] on a line of its own above each entry"}
	}
	if len(written.Watch) == 0 {
		return index(d.unset("watch"))
	}
	spread, err := toml.Marshal(written)
	if err != nil {
		return *d, err
	}
	return index(d.unset("watch") + "\n" + string(spread))
}
