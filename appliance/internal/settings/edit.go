package settings

import (
	"encoding"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/aerialbox/aerial/appliance/internal/base/typed"
)

// ErrStale means that the settings changed after an editor read them.
var ErrStale = errors.New("the settings have changed since this page read them; reload it and make the change again")

// View is the settings as an editor shows them, with every secret hidden.
type View struct {
	// Revision identifies what was read, for Edit.
	Revision string `json:"revision"`
	// Text is the last good file.
	Text     string    `json:"text"`
	Sections []Section `json:"sections"`
}

// Section is a section of the file. The first, with no key, is the top.
type Section struct {
	Key    string  `json:"key"`
	Title  string  `json:"title"`
	Fields []Field `json:"fields"`
}

// Field is one setting. A value is given as a form holds it: a list has an item
// on each line, and a switch is "true" or "false".
type Field struct {
	Key     string `json:"key"`
	Kind    Kind   `json:"kind"`
	Help    string `json:"help"`
	Value   string `json:"value"`
	Default string `json:"default"`
}

// Change is an edit of a View. Where it has [Hidden] in place of a secret, the
// secret is kept.
type Change struct {
	// Revision, if given, must still be the View's.
	Revision string `json:"revision,omitempty"`
	// Text, if given, replaces the file.
	Text *string `json:"text,omitempty"`
	// Values sets fields by dotted key; the file's comments are kept. An empty
	// value restores the default.
	Values map[string]string `json:"values,omitempty"`
}

// View returns the settings in force.
func (s *Store) View() View {
	now := s.now.Load()
	view := View{Revision: now.revision, Text: hide(now.doc, now.settings), Sections: []Section{{Title: "General", Fields: []Field{}}}}
	current, defaults := reflect.ValueOf(now.settings), reflect.ValueOf(Default())
	for _, k := range newSchema() {
		section := &view.Sections[len(view.Sections)-1]
		switch {
		case k.index == nil:
		case k.table() && len(k.index) == 1:
			view.Sections = append(view.Sections, Section{Key: k.name, Title: k.help, Fields: []Field{}})
		case !k.table():
			section.Fields = append(section.Fields, Field{k.name, k.kind(), k.help, Redact(k.show(current), nil), k.show(defaults)})
		}
	}
	return view
}

// show returns the value of k in a Settings, as a form holds it.
func (k key) show(settings reflect.Value) string {
	v, err := settings.FieldByIndexErr(k.index)
	if v = reflect.Indirect(v); err != nil || !v.IsValid() || k.kind() == KindOther {
		return ""
	}
	if marshaler, ok := reflect.TypeAssert[encoding.TextMarshaler](v); ok {
		text, _ := marshaler.MarshalText() // what was parsed can be shown
		return string(text)
	}
	if k.kind() == KindList {
		var items []string
		for _, item := range v.Seq2() {
			items = append(items, item.String())
		}
		return strings.Join(items, "\n")
	}
	if v.CanFloat() {
		return strconv.FormatFloat(v.Float(), 'f', -1, v.Type().Bits())
	}
	return fmt.Sprint(v)
}

// Edit applies a change and saves the result, or changes nothing. The error is
// ErrStale, an *Error, or a failure to write.
func (s *Store) Edit(change Change) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	text, err := s.now.Load().edited(change)
	if err != nil {
		return err
	}
	return s.save(text)
}

// Try returns what Edit would, but saves nothing. It also passes each source that
// the change adds to checkSource. One already in force is not checked, so that
// its absence holds up no other change.
func (s *Store) Try(change Change, checkSource func(string) error) error {
	now := s.now.Load()
	text, err := now.edited(change)
	if err != nil {
		return err
	}
	next, doc, err := parse([]byte(text))
	if err != nil {
		return err
	}
	for _, source := range next.Sources {
		if slices.Contains(now.settings.Sources, source) {
			continue
		}
		if err := checkSource(source); err != nil {
			return &Error{Line: doc.lineOf("source"), Key: "source", Reason: Redact(err.Error(), next.Secrets())}
		}
	}
	return nil
}

// edited returns the file's text after a change.
func (now *snapshot) edited(change Change) (string, error) {
	if change.Revision != "" && change.Revision != now.revision {
		return "", ErrStale
	}
	doc := now.doc
	if change.Text != nil {
		var err error
		if doc, err = readDocument([]byte(*change.Text)); err != nil {
			return "", err
		}
	}
	doc, err := setValues(doc, change.Values)
	if err != nil {
		return "", err
	}
	return restore(doc, now.doc, now.settings)
}

func setValues(doc document, values map[string]string) (document, error) {
	keys := newSchema()
	for name := range values {
		if k, ok := keys.find(name); !ok {
			return doc, &Error{Key: fmt.Sprintf("%.60s", name), Reason: keys.suggest(name, false)}
		} else if k.index == nil || k.kind() == KindOther {
			return doc, &Error{Key: k.name, Reason: "this can be changed only in the file's text"}
		}
	}
	for _, k := range keys { // in the order of the reference
		value, ok := values[k.name]
		if !ok {
			continue
		}
		text, err := k.apply(doc, value)
		if err != nil {
			return doc, err
		}
		if doc, err = index(text); err != nil {
			return doc, &Error{Key: k.name, Reason: "as the file is written, this can be changed only in its text"}
		}
	}
	return doc, nil
}

// apply returns the text of doc with k set from a form's value.
func (k key) apply(doc document, value string) (string, error) {
	if !k.secret() {
		value = strings.TrimSpace(value)
	}
	if value == "" {
		return doc.unset(k.name), nil
	}
	switch k.kind() {
	case KindList:
		var items []string
		for line := range strings.Lines(value) {
			if line = strings.TrimSpace(line); line != "" {
				items = append(items, quote(line))
			}
		}
		value = "[" + strings.Join(items, ", ") + "]"
	case KindSwitch:
		if value != "true" && value != "false" {
			return "", &Error{Key: k.name, Reason: k.expects()}
		}
	case KindNumber:
		var err error
		if value, err = k.number(value); err != nil {
			return "", &Error{Key: k.name, Reason: err.Error()}
		}
	default:
		if k.typ == reflect.TypeFor[Duration]() {
			if _, err := typed.Duration(value); err != nil {
				return "", &Error{Key: k.name, Reason: err.Error()}
			}
		}
		value = quote(value)
	}
	return doc.set(k.name, value), nil
}

// quote writes a TOML string. JSON's escapes are TOML's, but JSON lets DEL through.
func quote(text string) string {
	var b strings.Builder
	enc := json.NewEncoder(&b)
	enc.SetEscapeHTML(false)
	_ = enc.Encode(text) // a string always encodes
	return strings.ReplaceAll(strings.TrimSuffix(b.String(), "\n"), "\x7f", `\u007f`)
}
