package settings

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2"
)

// Import takes in the aerial.toml of the boot partition, if it differs from the
// one last imported. Every key that it sets wins. A key that it set last time and
// no longer sets goes back to its default. Any other key keeps its value, so the
// card need not repeat what was set in the dashboard.
//
// A file that sets nothing, or that was passed to ExpectShipped, is taken to
// have come with an update, and changes nothing.
//
// A broken file changes nothing, and is a Problem until the next Save. If the
// result cannot be written it is in force all the same, and the error says so.
func (s *Store) Import(bootFile []byte) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.publish(func(n *snapshot) { n.cardProblem = nil })
	s.brokenCard = ""
	sum := digest(bootFile)
	if sum == s.state.Card {
		return nil
	}
	settings, doc, keys, err := s.merge(bootFile)
	if err != nil {
		err = fmt.Errorf("aerial.toml on the card, %w", err)
		s.publish(func(n *snapshot) { n.cardProblem = err })
		s.brokenCard = sum
		return err
	}
	if sum == s.state.Shipped || len(keys) == 0 {
		keys = nil
	}
	if keys != nil || s.now.Load().doc.text == "" {
		err := s.write(doc.text)
		s.publish(func(n *snapshot) { n.settings, n.doc, n.fileProblem = settings, doc, nil })
		if err != nil {
			return fmt.Errorf("the card's settings are in force, but not kept: %w", err)
		}
	}
	s.state.Card, s.state.CardKeys = sum, keys
	return s.saveState()
}

// ExpectShipped tells the Store, before an update replaces the boot partition,
// of the aerial.toml in it, so that Import does not take it for the user's edit.
func (s *Store) ExpectShipped(bootFile []byte) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.state.Shipped = digest(bootFile)
	return s.saveState()
}

// merge returns the card's text with the current values that it does not govern
// added, and the keys that the card sets.
func (s *Store) merge(bootFile []byte) (Settings, document, []string, error) {
	// The card's values are judged only once merged: it may set one of two keys
	// that go together.
	card, err := readDocument(withoutUpdateKey(bootFile))
	if err != nil {
		return Settings{}, document{}, nil, err
	}
	keys, merged, current := card.keys(), card, s.now.Load().doc
	for _, name := range current.keys() {
		if slices.Contains(keys, name) || slices.Contains(s.state.CardKeys, name) {
			continue
		}
		value, err := current.value(name)
		if err != nil {
			return Settings{}, document{}, nil, err
		}
		if merged, err = index(merged.set(name, value)); err != nil {
			return Settings{}, document{}, nil, &Error{Key: name, Reason: "cannot be carried over; set it in this file too"}
		}
	}
	settings, doc, err := parse([]byte(merged.text))
	if e, ok := err.(*Error); ok { //nolint:errorlint // parse returns it bare
		e.Line = card.lineOf(e.Key)
	}
	return settings, doc, keys, err
}

// keys returns the settings that d sets. A list of tables counts as one.
func (d *document) keys() []string {
	var names []string
	for _, k := range newSchema() {
		set := slices.ContainsFunc(d.entries, func(e entry) bool { return strings.HasPrefix(e.name+".", k.name+".") })
		if set && k.index != nil && !k.table() {
			names = append(names, k.name)
		}
	}
	return names
}

// value returns the value of a key as TOML that can follow an equals sign.
func (d *document) value(name string) (string, error) {
	if e, ok := d.find(name); ok && !e.heading {
		return d.text[e.start:e.end], nil
	}
	// It is spread over tables, whose shape only the decoder knows.
	var node any
	if err := toml.Unmarshal([]byte(d.text), &node); err != nil {
		return "", err
	}
	for part := range strings.SplitSeq(name, ".") {
		table, _ := node.(map[string]any)
		for written, child := range table {
			if strings.EqualFold(written, part) {
				node = child
			}
		}
	}
	var out bytes.Buffer
	if err := toml.NewEncoder(&out).SetTablesInline(true).Encode(map[string]any{"v": node}); err != nil {
		return "", err
	}
	return strings.TrimSpace(strings.TrimPrefix(out.String(), "v =")), nil
}
