package script

import (
	"encoding/json"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Kinds of token. Punctuation is its own kind.
const (
	end rune = -1 - iota
	text
	number
	word // anything else without spaces, such as true or 1:30
	comment
)

type token struct {
	kind  rune
	value string
	line  int
	fault string // why JSON does not allow it, if we can tell what was meant
}

func (t token) String() string {
	switch t.kind {
	case end:
		return "the end of the file (is it cut short?)"
	case text:
		return fmt.Sprintf("the text %.30q", t.value)
	case '{':
		return "an object in { }"
	}
	return fmt.Sprintf("%.30q", t.value)
}

// scanner splits text, whose lines end in LF, into tokens.
type scanner struct {
	rest string
	line int
}

func (s *scanner) take(n int) string {
	taken := s.rest[:n]
	s.rest = s.rest[n:]
	s.line += strings.Count(taken, "\n")
	return taken
}

func (s *scanner) scan() token {
	s.take(len(s.rest) - len(strings.TrimLeft(s.rest, " \t\n")))
	t := token{line: s.line}
	first, size := utf8.DecodeRuneInString(s.rest)
	switch {
	case s.rest == "":
		t.kind = end
	case strings.ContainsRune("[]{},", first):
		t.kind, t.value = first, s.take(1)
	case first == '"':
		t.kind = text
		t.value, t.fault = unquote(s.take(s.quoted(size, `"`)))
	case strings.ContainsRune("'‘’“”„", first):
		closers, name := "‘’“”\"", "curly quotes, which word processors put in"
		if first == '\'' {
			closers, name = "'", "single quotes"
		}
		t.kind, t.value = text, strings.Trim(s.take(s.quoted(size, closers))[size:], closers)
		t.fault = fmt.Sprintf("%.20q is in %s; JSON needs straight double quotes (\")", t.value, name)
	case first == '#' || strings.HasPrefix(s.rest, "//") || strings.HasPrefix(s.rest, "/*"):
		closer := "\n"
		if strings.HasPrefix(s.rest, "/*") {
			closer = "*/"
		}
		_, after, _ := strings.Cut(s.rest, closer)
		t.kind, t.value = comment, s.take(len(s.rest)-len(after))
		t.fault = "JSON has no comments; remove this one"
	case unicode.IsSpace(first) || unicode.Is(unicode.Cf, first):
		t.kind, t.value = comment, s.take(size)
		t.fault = fmt.Sprintf("an invisible character, %U, is here; delete it or type a plain space", first)
	default:
		n := strings.IndexAny(s.rest, "[]{},\" \t\n")
		if n < 0 {
			n = len(s.rest)
		}
		t.kind, t.value = word, s.take(n)
		if (first == '-' || '0' <= first && first <= '9') && json.Valid([]byte(t.value)) {
			t.kind = number
		} else if t.value == "..." || t.value == "…" {
			t.fault = "the ... stands for more events; remove it and the comma before it"
		}
	}
	return t
}

// quoted gives the length of the quotation that starts the text, up to and
// including one of closers; or up to the end of the line if it is not closed.
func (s *scanner) quoted(opener int, closers string) int {
	escaped := false
	for i, c := range s.rest[opener:] {
		switch {
		case c == '\n':
			return opener + i
		case !escaped && strings.ContainsRune(closers, c):
			return opener + i + utf8.RuneLen(c)
		}
		escaped = !escaped && c == '\\'
	}
	return len(s.rest)
}

func unquote(quoted string) (value, fault string) {
	closed := len(quoted) >= 2 && quoted[len(quoted)-1] == '"'
	if closed && !strings.ContainsFunc(quoted, func(c rune) bool { return c == '\\' || c < ' ' }) {
		return quoted[1 : len(quoted)-1], ""
	}
	switch {
	case json.Unmarshal([]byte(quoted), &value) == nil && closed:
		return value, ""
	case !closed:
		fault = `has no closing " on its line; write a line break inside text as \n`
	case strings.ContainsFunc(quoted, func(c rune) bool { return c < ' ' }):
		fault = `holds a tab or other control character; write it as \t or \u0001`
	default:
		fault = `has an escape that JSON lacks; write a backslash as \\, and use BASE64 for raw bytes`
	}
	value = strings.Trim(quoted, `"`)
	return value, fmt.Sprintf("the text %.20q %s", value, fault)
}
