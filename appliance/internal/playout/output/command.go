package output

import (
	"fmt"
	"strings"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/typed"
	"github.com/aerialbox/aerial/drivers/gpio"
)

const maxPulse = time.Hour

// Action is what a Command does to its pin.
type Action string

// The actions. Pulse leaves the pin's resting level, and goes back to it.
const (
	High   Action = "high"
	Low    Action = "low"
	Toggle Action = "toggle"
	Pulse  Action = "pulse"
)

// Command is one statement in the data of a gpio event.
type Command struct {
	Pin    string
	Action Action
	Length time.Duration // of a Pulse
}

// ParseCommands reads the text form, in any letter case: "GPIO17 high",
// "17 low", "17 toggle" or "17 pulse 250ms", several being parted by
// semicolons or line breaks.
func ParseCommands(text string) ([]Command, error) {
	var commands []Command
	text = strings.TrimPrefix(text, "\ufeff")
	for statement := range strings.FieldsFuncSeq(text, func(c rune) bool { return c == ';' || c == '\n' || c == '\r' }) {
		words := strings.Fields(statement)
		if len(words) == 0 {
			continue
		}
		c, err := parseCommand(words)
		if err != nil {
			return nil, fmt.Errorf("%.40q %w", strings.TrimSpace(statement), err)
		}
		commands = append(commands, c)
	}
	if len(commands) == 0 {
		return nil, fmt.Errorf("there is no pin command; write one like %q", "GPIO17 high")
	}
	return commands, nil
}

func parseCommand(words []string) (Command, error) {
	c := Command{Pin: gpio.Name(words[0])}
	if len(words) > 1 {
		c.Action = Action(strings.ToLower(words[1]))
	}
	switch {
	case c.Action == Pulse:
		c.Length, _ = typed.Duration(strings.Join(words[2:], ""))
		if c.Length < time.Millisecond || c.Length > maxPulse {
			return c, fmt.Errorf("needs a length of 1ms to 1h with its unit, as in %q", "GPIO17 pulse 250ms")
		}
	case len(words) != 2 || c.Action != High && c.Action != Low && c.Action != Toggle:
		return c, fmt.Errorf("is not a pin command; write a pin, then high, low, toggle or pulse, as in %q", "GPIO17 high")
	}
	return c, nil
}
