package webradio

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"
)

// maxSeconds is the last second of the year 9999, past which a time cannot be
// written as a date.
const maxSeconds = 253402300799

// oneLine replaces control characters, which TEXT excludes (section 3.3).
func oneLine(s string) string {
	return strings.Map(func(r rune) rune {
		if r < ' ' || r == 0x7f {
			return ' '
		}
		return r
	}, s)
}

// quote makes s safe as one field.
func quote(s string) string {
	return strings.ReplaceAll(strings.ReplaceAll(oneLine(s), `\`, `\\`), ":", `\:`)
}

// unquote undoes quoted-pairs (section 3.3). A backslash with nothing after
// it stands for itself.
func unquote(s string) string {
	var b strings.Builder
	for i := 0; i < len(s); i++ {
		if s[i] == '\\' && i+1 < len(s) {
			i++
		}
		b.WriteByte(s[i])
	}
	return oneLine(b.String())
}

// fields splits at unquoted colons and leaves the fields quoted.
func fields(line string) []string {
	var out []string
	start := 0
	for i := 0; i < len(line); i++ {
		switch line[i] {
		case '\\':
			i++
		case ':':
			out = append(out, line[start:i])
			start = i + 1
		}
	}
	return append(out, line[start:])
}

// decodeText returns s as UTF-8 without a byte-order mark.
func decodeText(s string) string {
	if utf8.ValidString(s) {
		return strings.TrimPrefix(s, "\ufeff")
	}
	runes := make([]rune, len(s))
	for i := range len(s) {
		runes[i] = rune(s[i])
	}
	return string(runes)
}

// parseLines parses every line that is not blank. It returns the good ones
// together with an error that names the first few bad ones.
func parseLines[T any](body string, parse func(string) (T, error)) ([]T, error) {
	const maxNamed = 5
	var (
		good []T
		bad  []error
	)
	for line := range strings.FieldsFuncSeq(decodeText(body), func(r rune) bool { return r == '\r' || r == '\n' }) {
		if strings.TrimSpace(line) == "" {
			continue
		}
		v, err := parse(line)
		if err == nil {
			good = append(good, v)
		} else if len(bad) < maxNamed {
			bad = append(bad, fmt.Errorf("%w %.80q: %w", ErrBadLine, line, err))
		}
	}
	return good, errors.Join(bad...)
}

// ErrBadLine marks a list in which some lines broke the grammar. The other
// lines are returned with it, so that one bad job does not hide a queue.
var ErrBadLine = errors.New("bad line")

func isDigits(s string) bool {
	return s != "" && strings.Trim(s, "0123456789") == ""
}

// parseNumber reads 1*DIGIT, up to limit.
func parseNumber(what, s string, limit int64) (int64, error) {
	s = strings.TrimSpace(unquote(s))
	if !isDigits(s) {
		return 0, fmt.Errorf("%s %.40q is not a whole number", what, s)
	}
	n, err := strconv.ParseInt(s, 10, 64)
	if err != nil || n > limit {
		return 0, fmt.Errorf("%s %.40s is more than %d", what, s, limit)
	}
	return n, nil
}

func parseTime(what, s string) (time.Time, error) {
	n, err := parseNumber(what, s, maxSeconds)
	if err != nil {
		return time.Time{}, err
	}
	return time.Unix(n, 0).UTC(), nil
}

func formatTime(t time.Time) string {
	return strconv.FormatInt(max(t.Unix(), 0), 10)
}
