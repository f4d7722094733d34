package settings

import (
	"errors"
	"strings"
	"testing"
)

func TestOnlyNewPinsAreTried(t *testing.T) {
	s := Open("")
	if err := s.Save("[playout]\npins = ['8']\n"); err != nil {
		t.Fatal(err)
	}
	refuseAll := func(string) error { return errors.New("taken") }
	if err := s.TryPins(Change{Values: map[string]string{"name": "attic"}}, refuseAll); err != nil {
		t.Errorf("a stored pin holds up another change: %v", err)
	}
	// A setting that names a pin must be in Settings.Pins.
	tried := 0
	for _, k := range newSchema() {
		if strings.HasSuffix(k.name, "_pin") || strings.HasSuffix(k.name, ".pins") {
			tried++
			if e, ok := errors.AsType[*Error](s.TryPins(Change{Values: map[string]string{k.name: "9"}}, refuseAll)); !ok || e.Key != k.name || e.Line == 0 {
				t.Errorf("%s: %v", k.name, e)
			}
		}
	}
	if tried < 3 {
		t.Errorf("only %d settings name pins", tried)
	}
}
