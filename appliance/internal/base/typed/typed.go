// Package typed reads what people type into a form, a flag, a setting or an
// API: frequencies, times, days, lengths of time, zones, mail addresses and
// names. What could mean two things is refused, and every error is fit to show:
// it names the cause and a way to write the value. docs/typing.md lists the forms.
package typed

import (
	"fmt"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/aerialbox/aerial/protocols/quantity"
)

// MaxLength is the longest value that is read, in bytes.
const MaxLength = quantity.MaxLength

// tidy undoes what keyboards and word processors do to a value: full-width
// digits, no-break spaces, dashes and capitals. what names the value in an error.
func tidy(what, text string) (string, error) {
	if len(text) > MaxLength {
		return "", fmt.Errorf("%s is at most %d bytes long", what, MaxLength)
	}
	text = strings.NewReplacer("−", "-", "–", "-", "—", "-").Replace(norm.NFKC.String(text))
	return strings.ToLower(strings.Join(strings.Fields(text), " ")), nil
}
