package settings

import (
	"regexp"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2/unstable"
)

// oldSecret matches a secret that was commented out: # password = "…".
var oldSecret = regexp.MustCompile(`(?i)((?:password|secret|token|webhook|community)\w*\s*=\s*)("[^"]+"|'[^']+'|[^\s"']+)`)

// passage is a stretch of a file that may hold a secret.
type passage struct {
	start, end int
	key        string // empty for a comment
	line       int
	shown      string // its text with the secrets hidden
}

// passages returns the strings and comments of doc, in order.
func passages(doc document, secrets []string) []passage {
	var all []passage
	comments := func(from, to int) {
		for line := range strings.Lines(doc.text[from:to]) {
			if i := strings.IndexByte(line, '#'); i >= 0 {
				comment := strings.TrimSuffix(line[i:], "\n")
				all = append(all, passage{start: from + i, end: from + i + len(comment), shown: hideComment(comment, secrets)})
			}
			from += len(line)
		}
	}
	keys := newSchema()
	for _, e := range doc.entries {
		for _, span := range e.strings {
			p := passage{start: span[0], end: span[1], key: e.name, line: e.line}
			raw := doc.text[p.start:p.end]
			if k, _ := keys.find(e.name); k.secret() && e.kind == unstable.String && strings.Trim(raw, `"'`) != "" {
				p.shown = quote(Hidden)
			} else {
				p.shown = Redact(raw, nil)
			}
			all = append(all, p)
		}
	}
	byPlace := func(a, b passage) int { return a.start - b.start }
	done := 0
	for _, p := range slices.SortedFunc(slices.Values(all), byPlace) {
		comments(done, p.start)
		done = p.end
	}
	comments(done, len(doc.text))
	slices.SortFunc(all, byPlace)
	return all
}

func hideComment(comment string, secrets []string) string {
	return Redact(oldSecret.ReplaceAllString(comment, "${1}"+quote(Hidden)), secrets)
}

// hide returns the text of doc with its secrets hidden.
func hide(doc document, s Settings) string {
	text := doc.text
	for _, p := range slices.Backward(passages(doc, s.Secrets())) {
		text = text[:p.start] + p.shown + text[p.end:]
	}
	return text
}

// restore returns the text of edited with the secrets of old put back where they
// are still hidden. A secret returns only to the key, and the URL, it came from.
func restore(edited, old document, s Settings) (string, error) {
	type place struct{ key, shown string }
	kept := map[place][]string{}
	for _, p := range passages(old, s.Secrets()) {
		at := place{p.key, strings.Trim(p.shown, `"'`)}
		kept[at] = append(kept[at], old.text[p.start:p.end])
	}
	var out strings.Builder
	done := 0
	for _, p := range passages(edited, nil) {
		raw := edited.text[p.start:p.end]
		if !strings.Contains(raw, Hidden) {
			continue
		}
		at := place{p.key, strings.Trim(raw, `"'`)}
		switch originals := kept[at]; {
		case len(originals) > 0:
			out.WriteString(edited.text[done:p.start] + originals[0])
			done, kept[at] = p.end, originals[1:]
		case p.key != "" && (at.shown == Hidden || strings.Contains(raw, "://")):
			return "", &Error{Line: p.line, Key: p.key, Reason: "type the password again in place of the stars: it is kept only where nothing around it changes"}
		}
	}
	return out.String() + edited.text[done:], nil
}
