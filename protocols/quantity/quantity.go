// Package quantity reads numbers and frequencies as people type them: with a
// decimal point or comma, in groups of thousands, and with a unit.
package quantity

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
)

// MaxLength is the longest text that is read, in bytes.
const MaxLength = 100

// ErrAmbiguous marks a number such as 1,215, which is read in two ways.
var ErrAmbiguous = errors.New("the comma may mark thousands or decimals")

var (
	decimal = regexp.MustCompile(`^[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?$`)
	// Spaces never mark decimals, nor does a mark that comes twice.
	spaced   = regexp.MustCompile(`^[+-]?\d{1,3}([ '_]\d{3})+([.,]\d+)?$`)
	marked   = regexp.MustCompile(`^[+-]?\d{1,3}((,\d{3}){2,}|(\.\d{3}){2,})$`)
	doubtful = regexp.MustCompile(`^[+-]?[1-9]\d{0,2},\d{3}$`)
)

// Number reads a finite decimal such as 94.2, 94,2, 2 400 000 or 2.4e6.
func Number(text string) (float64, error) {
	if len(text) > MaxLength {
		return 0, fmt.Errorf("a number is at most %d bytes long", MaxLength)
	}
	digits := strings.ReplaceAll(strings.Join(strings.Fields(text), " "), "−", "-")
	switch {
	case doubtful.MatchString(digits):
		return 0, fmt.Errorf("in %s %w; write %s or %s", digits, ErrAmbiguous, strings.Replace(digits, ",", "", 1), strings.Replace(digits, ",", ".", 1))
	case spaced.MatchString(digits):
		digits = strings.NewReplacer(" ", "", "'", "", "_", "").Replace(digits)
	case marked.MatchString(digits):
		digits = strings.NewReplacer(",", "", ".", "").Replace(digits)
	}
	n, err := strconv.ParseFloat(strings.Replace(digits, ",", ".", 1), 64)
	if err != nil || !decimal.MatchString(digits) {
		return 0, fmt.Errorf("%q is not a number such as 12 or 1.5", text)
	}
	return n, nil
}

// Hertz reads a [Number] followed by Hz, kHz, MHz, GHz, k, M or G in any letter
// case. Without any of them it returns the number itself, and hasUnit is false.
// The result is less than 1e15 either side of zero.
func Hertz(text string) (hz float64, hasUnit bool, err error) {
	if len(text) > MaxLength {
		return 0, false, fmt.Errorf("a frequency is at most %d bytes long", MaxLength)
	}
	digits, hasUnit := strings.CutSuffix(strings.ToLower(strings.TrimSpace(text)), "hz")
	scale := 1.0
	for i, prefix := range []string{"k", "m", "g"} {
		if rest, ok := strings.CutSuffix(digits, prefix); ok {
			digits, scale, hasUnit = rest, math.Pow(1000, float64(i+1)), true
			break
		}
	}
	n, err := Number(digits)
	if errors.Is(err, ErrAmbiguous) {
		return 0, false, err
	}
	if err != nil || math.Abs(n*scale) >= 1e15 {
		return 0, false, fmt.Errorf("%q is not a frequency such as 94.2 MHz or 198 kHz", text)
	}
	return n * scale, hasUnit, nil
}
