package settings

import (
	"slices"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2/unstable"

	"github.com/aerialbox/aerial/appliance/internal/base/typed"
	"github.com/aerialbox/aerial/protocols/quantity"
)

// number returns as TOML what was typed for a key of [KindNumber].
func (k key) number(text string) (string, error) {
	n, err := quantity.Number(text)
	if k.band != "" && (err != nil || n != 0) {
		var hz int64
		hz, err = typed.Frequency(text, k.band)
		n = float64(hz) / 1e6
	}
	return strconv.FormatFloat(n, 'f', -1, 64), err
}

// quoteFrequency makes TOML of a line such as frequency = 94,2 that follows the
// entries of doc. It returns any other line as it is.
func quoteFrequency(doc document, keys schema, line string) string {
	name, rest, _ := strings.Cut(line, "=")
	value, _, _ := strings.Cut(rest, "#")
	value = strings.TrimSpace(value)
	if k, _ := keyAfter(doc, keys, name); k.band == "" || value == "" || strings.ContainsAny(value, `"'`) {
		return line
	}
	return name + "=" + strings.Replace(rest, value, quote(value), 1)
}

// readFrequencies turns the frequencies that are written as text into numbers.
func readFrequencies(doc document, keys schema) (document, error) {
	text := doc.text
	for _, e := range slices.Backward(doc.entries) {
		if k, _ := keys.find(e.name); k.band != "" && e.kind == unstable.String {
			number, err := k.number(strings.Trim(text[e.start:e.end], `"'`))
			if err != nil {
				return doc, &Error{Line: e.line, Key: e.name, Reason: err.Error()}
			}
			text = text[:e.start] + number + text[e.end:]
		}
	}
	return index(text)
}
