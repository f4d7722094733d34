package settings

import (
	"encoding"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"
)

// key is one key or table that a file may hold, as read from the structs' tags.
type key struct {
	name  string // dotted
	help  string
	band  string // of a frequency, which is kept in MHz
	typ   reflect.Type
	index []int // of its field in Settings; nil inside a list of tables
}

type schema []key

func newSchema() schema {
	return describe(reflect.TypeFor[Settings](), "", []int{})
}

func describe(t reflect.Type, prefix string, index []int) schema {
	var keys schema
	for field := range t.Fields() {
		name, _, _ := strings.Cut(field.Tag.Get("toml"), ",")
		if name == "" || name == "-" {
			continue
		}
		k := key{name: joinKey(prefix, name), help: field.Tag.Get("help"), band: field.Tag.Get("band"), typ: field.Type}
		if k.typ.Kind() == reflect.Pointer {
			k.typ = k.typ.Elem()
		}
		if index != nil {
			k.index = slices.Concat(index, field.Index)
		}
		keys = append(keys, k)
		switch {
		case k.table():
			keys = append(keys, describe(k.typ, k.name, k.index)...)
		case k.tables():
			keys = append(keys, describe(k.typ.Elem(), k.name, nil)...)
		}
	}
	return keys
}

func readsText(t reflect.Type) bool {
	return reflect.PointerTo(t).Implements(reflect.TypeFor[encoding.TextUnmarshaler]())
}

func isTable(t reflect.Type) bool { return t.Kind() == reflect.Struct && !readsText(t) }

func (k key) table() bool  { return isTable(k.typ) }
func (k key) tables() bool { return k.typ.Kind() == reflect.Slice && isTable(k.typ.Elem()) }
func (k key) secret() bool { return k.typ == reflect.TypeFor[Secret]() }

// Kind is the shape of a setting's value.
type Kind string

// The kinds of value.
const (
	KindText   Kind = "text"
	KindSecret Kind = "secret"
	KindList   Kind = "list"
	KindSwitch Kind = "switch"
	KindNumber Kind = "number"
	// KindOther is a table, or a list of other things than text.
	KindOther Kind = "other"
)

func (k key) kind() Kind {
	zero := reflect.Zero(k.typ)
	switch {
	case k.secret():
		return KindSecret
	case zero.Kind() == reflect.Slice && k.typ.Elem().Kind() == reflect.String:
		return KindList
	case zero.Kind() == reflect.String, readsText(k.typ):
		return KindText
	case zero.Kind() == reflect.Bool:
		return KindSwitch
	case zero.CanInt(), zero.CanUint(), zero.CanFloat():
		return KindNumber
	}
	return KindOther
}

// expects says how to write a value for k.
func (k key) expects() string {
	switch kind := k.kind(); {
	case k.typ == reflect.TypeFor[Duration]():
		return `write a length of time in quotes, such as "90s" or "15m"`
	case kind == KindText, kind == KindSecret:
		return `write text in straight quotes, "like this"`
	case kind == KindList:
		return `write a list of text in straight quotes, ["like", "this"]`
	case kind == KindSwitch:
		return "write true or false, in lower case and without quotes"
	case kind == KindNumber && reflect.Zero(k.typ).CanFloat():
		return "write a number without quotes, such as 1.5"
	case kind == KindNumber:
		return "write a whole number without quotes"
	case k.table():
		return fmt.Sprintf("this is a section: write [%s] on a line of its own, and its keys below", k.name)
	case k.tables():
		return fmt.Sprintf("write [[%s]] on a line of its own above each entry", k.name)
	}
	return "see the settings reference for its form"
}

// find looks up a dotted key in lower case. All keys inside a map are its.
func (s schema) find(name string) (key, bool) {
	for _, k := range s {
		if k.name == name || k.typ.Kind() == reflect.Map && strings.HasPrefix(name, k.name+".") {
			return k, true
		}
	}
	return key{}, false
}

func splitKey(name string) (section, last string) {
	i := strings.LastIndexByte(name, '.')
	return name[:max(i, 0)], name[i+1:]
}

// suggest words the remedy for an unknown key, or for an unknown table.
func (s schema) suggest(name string, table bool) string {
	section, last := splitKey(name)
	if last == updateKeyName {
		return updateKeyAdvice
	}
	var best key
	var siblings []string
	bestCost := 2*max(2, len(last)/3) + 2
	for _, k := range s {
		if table != (k.table() || k.tables()) {
			continue
		}
		kSection, kLast := splitKey(k.name)
		cost := 2 * distance(last, kLast)
		if kSection == section {
			siblings = append(siblings, kLast)
		} else {
			cost++
		}
		if cost < bestCost {
			best, bestCost = k, cost
		}
	}
	bestSection, bestLast := splitKey(best.name)
	switch {
	case best.name == "" && table:
		return "no such section; there are " + strings.Join(siblings, ", ")
	case best.name == "":
		return "no such setting; here you can set " + strings.Join(siblings, ", ")
	case table:
		return fmt.Sprintf("no such section; did you mean [%s]?", best.name)
	case bestSection == section:
		return fmt.Sprintf("no such setting; did you mean %q?", bestLast)
	case bestSection == "":
		return fmt.Sprintf("no such setting here; did you mean %q, at the top of the file, above the first [section]?", bestLast)
	}
	return fmt.Sprintf("no such setting here; did you mean %q, under [%s]?", bestLast, bestSection)
}

// distance counts typing slips. A word inside the other (hostname for name) is
// a near miss however long the rest.
func distance(typed, known string) int {
	d := levenshtein.ComputeDistance(typed[:min(len(typed), 64)], known)
	if min(len(typed), len(known)) >= 3 && (strings.Contains(typed, known) || strings.Contains(known, typed)) {
		return min(d, 2)
	}
	return d
}
