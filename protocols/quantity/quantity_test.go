package quantity_test

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/aerialbox/aerial/protocols/quantity"
)

func ExampleHertz() {
	for _, text := range []string{"198 kHz", "94,2", "1,215 kHz"} {
		fmt.Println(quantity.Hertz(text))
	}
	// Output:
	// 198000 true <nil>
	// 94.2 false <nil>
	// 0 false in 1,215 the comma may mark thousands or decimals; write 1215 or 1.215
}

func TestNumber(t *testing.T) {
	for text, want := range map[string]float64{"0,198": .198, "1215,125": 1215.125, "1.215": 1.215, "2,400,000": 24e5, "2.400.000": 24e5, "1\u00a0215,5": 1215.5, "−3": -3, "2.4E6": 24e5} {
		if got, err := quantity.Number(text); got != want || err != nil {
			t.Errorf("%q: got %v, %v; want %v", text, got, err, want)
		}
	}
	for _, text := range []string{"", ",", "1,215", "1,2,3", "94 2", "inf", "NaN", "0x10", "1e999", strings.Repeat("1", 101)} {
		if got, err := quantity.Number(text); err == nil {
			t.Errorf("%q: got %v", text, got)
		}
	}
}

func TestACommaIsAPointOrIsRefused(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := float64(rapid.Int64Range(-1e9, 1e9).Draw(t, "digits")) / math.Pow10(rapid.IntRange(0, 6).Draw(t, "places"))
		text := strings.Replace(strconv.FormatFloat(want, 'f', -1, 64), ".", ",", 1)
		_, fraction, _ := strings.Cut(text, ",")
		if got, err := quantity.Number(text); got != want && (len(fraction) != 3 || !errors.Is(err, quantity.ErrAmbiguous)) {
			t.Fatalf("%s: got %v, %v", text, got, err)
		}
	})
}

func FuzzHertz(f *testing.F) {
	f.Add("94,2 MHz")
	f.Add("2 400 000")
	f.Fuzz(func(t *testing.T, text string) {
		hz, _, err := quantity.Hertz(text)
		if err != nil {
			return
		}
		if peer, err := strconv.ParseFloat(text, 64); !(math.Abs(hz) < 1e15) || err == nil && peer != hz {
			t.Fatalf("got %v; Go reads %v", hz, peer)
		}
	})
}
