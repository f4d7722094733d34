package playout

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/aerialbox/aerial/appliance/internal/playout/fetch"
	"github.com/aerialbox/aerial/appliance/internal/playout/output"
	"github.com/aerialbox/aerial/appliance/internal/sound"
	"github.com/aerialbox/aerial/protocols/star/script"
)

const (
	maxProblems = 20
	// maxDecoded is how many embedded sounds are tried, which takes a while each.
	maxDecoded = 200
)

// Problem is something wrong with a script.
type Problem struct {
	Line    int    `json:"line"`
	Event   int    `json:"event"`
	Message string `json:"message"`
	// Warning says that the script is sound, but this event would do nothing here.
	Warning bool `json:"warning"`
}

func (p Problem) String() string {
	e := script.Error{Line: p.Line, Event: p.Event, Message: p.Message}
	if p.Warning {
		e.Message = "warning: " + e.Message
	}
	return e.Error()
}

// Problems lists the faults in an error from reading a script; none if it is
// some other error.
func Problems(err error) (problems []Problem) {
	list, _ := errors.AsType[script.Errors](err)
	for _, e := range list {
		problems = append(problems, Problem{Line: e.Line, Event: e.Event, Message: e.Message})
	}
	return problems
}

// Sound reports whether none of the problems is more than a warning.
func Sound(problems []Problem) bool {
	return !slices.ContainsFunc(problems, func(p Problem) bool { return !p.Warning })
}

// Check looks for events that could not be carried out, without fetching
// anything. With a rack, it also warns of events that none of its outputs
// would take. Each message is given once, for its first event.
func (s *Source) Check(rack *output.Rack) []Problem {
	var problems []Problem
	count := map[bool]int{}
	decoded := 0
	for _, e := range s.Script.Events {
		if e.Encoding != script.URL && output.KindOf(e) == output.Audio {
			if decoded++; decoded > maxDecoded {
				continue
			}
		}
		warning, err := s.check(e, rack)
		if err == nil || count[warning] == maxProblems ||
			slices.ContainsFunc(problems, func(p Problem) bool { return p.Message == err.Error() }) {
			continue
		}
		count[warning]++
		problems = append(problems, Problem{Line: e.Line, Event: e.Number, Message: err.Error(), Warning: warning})
	}
	slices.SortFunc(problems, func(a, b Problem) int { return cmp.Compare(a.Event, b.Event) })
	return problems
}

func (s *Source) check(e script.Event, rack *output.Rack) (warning bool, err error) {
	kind := output.KindOf(e)
	switch {
	case e.Encoding == script.URL:
		if _, _, err := s.locate(e.Data); err != nil {
			return errors.Is(err, fetch.ErrNotFound), err
		}
	case kind == output.Audio:
		if _, err := sound.Decode(strings.NewReader(e.Data)); err != nil {
			return true, fmt.Errorf("the box cannot play this: %w", err)
		}
	case kind != output.Screen && len(e.Data) > output.MaxCommand:
		return false, tooLarge(output.MaxCommand)
	case kind == output.GPIO:
		commands, err := output.ParseCommands(e.Data)
		if err != nil || rack == nil {
			return false, err
		}
		return true, rack.Pins.Allowed(commands)
	}
	if rack != nil {
		_, err = rack.Route(e)
	}
	return true, err
}

func tooLarge(limit int) error {
	return fmt.Errorf("the data is over the limit of %d KiB; split it among several events", limit>>10)
}
