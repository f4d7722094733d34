// Package logbook keeps the latest log records in memory for the dashboard, and
// hides secrets in every record on its way out.
package logbook

import (
	"context"
	"log/slog"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"
)

const (
	// Capacity is the number of records kept.
	Capacity = 2000
	// maxText bounds a kept record's message, and its details, in bytes.
	maxText = 1000
)

// Entry is one kept record.
type Entry struct {
	// Number counts the records since the program started, from 1.
	Number  uint64     `json:"number"`
	Time    time.Time  `json:"time"`
	Level   slog.Level `json:"level"`
	Message string     `json:"message"`
	// Details holds the attributes, as key=value.
	Details string `json:"details,omitempty"`
}

// Book is a slog.Handler that passes records on to another and keeps the latest.
type Book struct {
	next    slog.Handler
	hide    func(string) string
	ring    *ring
	details string // from WithAttrs
	group   string // from WithGroup, with a final dot
}

type ring struct {
	mu      sync.Mutex
	entries [Capacity]Entry
	count   uint64
}

// New returns an empty Book. hide, which may be nil, takes the secrets out of a text.
func New(next slog.Handler, hide func(string) string) *Book {
	if hide == nil {
		hide = func(text string) string { return text }
	}
	return &Book{next: next, hide: hide, ring: &ring{}}
}

// Since returns the kept entries with a number above after, oldest first.
func (b *Book) Since(after uint64) []Entry {
	r := b.ring
	r.mu.Lock()
	defer r.mu.Unlock()
	entries := []Entry{}
	for n := max(after, r.count-min(r.count, Capacity)); n < r.count; n++ {
		entries = append(entries, r.entries[n%Capacity])
	}
	return entries
}

// Enabled implements slog.Handler. The Book keeps Info and above even if the
// next handler does not want them.
func (b *Book) Enabled(ctx context.Context, level slog.Level) bool {
	return level >= slog.LevelInfo || b.next.Enabled(ctx, level)
}

// Handle implements slog.Handler.
func (b *Book) Handle(ctx context.Context, record slog.Record) error {
	clean := slog.NewRecord(record.Time, record.Level, b.hide(record.Message), record.PC)
	details := b.details
	for attr := range record.Attrs {
		attr = b.redact(attr)
		clean.AddAttrs(attr)
		details += format(b.group, attr)
	}
	b.ring.add(Entry{Time: record.Time.UTC(), Level: record.Level, Message: clip(clean.Message), Details: clip(strings.TrimSpace(details))})
	if !b.next.Enabled(ctx, record.Level) {
		return nil
	}
	return b.next.Handle(ctx, clean)
}

// WithAttrs implements slog.Handler.
func (b *Book) WithAttrs(attrs []slog.Attr) slog.Handler {
	with := *b
	attrs = slices.Clone(attrs)
	for i := range attrs {
		attrs[i] = b.redact(attrs[i])
		with.details += format(b.group, attrs[i])
	}
	with.next = b.next.WithAttrs(attrs)
	return &with
}

// WithGroup implements slog.Handler.
func (b *Book) WithGroup(name string) slog.Handler {
	if name == "" {
		return b
	}
	with := *b
	with.group += name + "."
	with.next = b.next.WithGroup(name)
	return &with
}

func (r *ring) add(e Entry) {
	r.mu.Lock()
	defer r.mu.Unlock()
	e.Number = r.count + 1
	r.entries[r.count%Capacity] = e
	r.count++
}

func (b *Book) redact(attr slog.Attr) slog.Attr {
	attr.Value = attr.Value.Resolve()
	switch attr.Value.Kind() {
	case slog.KindGroup:
		members := slices.Clone(attr.Value.Group())
		for i := range members {
			members[i] = b.redact(members[i])
		}
		attr.Value = slog.GroupValue(members...)
	case slog.KindString, slog.KindAny:
		text := attr.Value.String()
		if clean := b.hide(text); clean != text {
			attr.Value = slog.StringValue(clean)
		}
	}
	return attr
}

// format returns " key=value" for attr, or for each member of a group.
func format(prefix string, attr slog.Attr) string {
	if attr.Value.Kind() == slog.KindGroup {
		if attr.Key != "" {
			prefix += attr.Key + "."
		}
		var all strings.Builder
		for _, member := range attr.Value.Group() {
			all.WriteString(format(prefix, member))
		}
		return all.String()
	}
	if attr.Equal(slog.Attr{}) {
		return ""
	}
	text := attr.Value.String()
	if text == "" || strings.ContainsFunc(text, func(r rune) bool { return r == ' ' || r == '"' || !strconv.IsPrint(r) }) {
		text = strconv.Quote(text)
	}
	return " " + prefix + attr.Key + "=" + text
}

func clip(text string) string {
	if len(text) <= maxText {
		return text
	}
	return strings.ToValidUTF8(text[:maxText], "") + "…"
}
