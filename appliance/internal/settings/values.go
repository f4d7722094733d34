package settings

import (
	"log/slog"
	"strings"
	"time"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/aerialbox/aerial/appliance/internal/base/typed"
)

// Hidden stands for a secret wherever one would be shown.
const Hidden = "********"

// Secret is a setting that is never shown: printed, logged or encoded, it is
// [Hidden].
type Secret string

// Reveal returns the secret itself.
func (s Secret) Reveal() string { return string(s) }

func (s Secret) String() string {
	if s == "" {
		return ""
	}
	return Hidden
}

// GoString implements fmt.GoStringer.
func (s Secret) GoString() string { return s.String() }

// LogValue implements slog.LogValuer.
func (s Secret) LogValue() slog.Value { return slog.StringValue(s.String()) }

// MarshalText implements encoding.TextMarshaler.
func (s Secret) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// List is a list of strings, which the file may also give as one string.
type List []string

// UnmarshalText takes the form with one string.
func (l *List) UnmarshalText(text []byte) error {
	*l = nil
	if item := strings.Trim(string(text), " "); item != "" {
		*l = List{item}
	}
	return nil
}

// Duration is a length of time, written as "90s", "15m" or "1h30m".
type Duration time.Duration

// UnmarshalText implements encoding.TextUnmarshaler.
func (d *Duration) UnmarshalText(text []byte) error {
	parsed, err := typed.Duration(string(text))
	if err != nil {
		// Stored files may hold what only Go's own grammar takes, such as "1 0 m".
		var goErr error
		if parsed, goErr = time.ParseDuration(strings.ToLower(strings.ReplaceAll(string(text), " ", ""))); goErr != nil {
			return err
		}
	}
	*d = Duration(parsed)
	return nil
}

// MarshalText implements encoding.TextMarshaler.
func (d Duration) MarshalText() ([]byte, error) { return []byte(time.Duration(d).String()), nil }

// hostLabel keeps the letters and digits of name, without accents, and joins
// their runs with hyphens (RFC 1123 2.1).
func hostLabel(name string) string {
	plain := strings.Map(func(r rune) rune {
		if unicode.Is(unicode.Mn, r) {
			return -1
		}
		return unicode.ToLower(r)
	}, norm.NFD.String(name))
	return strings.Join(strings.FieldsFunc(plain, func(r rune) bool {
		return (r < 'a' || r > 'z') && (r < '0' || r > '9')
	}), "-")
}
