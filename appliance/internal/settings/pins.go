package settings

import "slices"

const relayKey = "alerts.relay_pin"

// Pin is a GPIO pin, and the dotted key that names it.
type Pin struct{ Key, Name string }

// Pins returns every pin that the settings name.
func (s Settings) Pins() []Pin {
	var pins []Pin
	for _, name := range s.Playout.Pins {
		pins = append(pins, Pin{"playout.pins", name})
	}
	pins = append(pins, Pin{"netradio.snooze_pin", s.NetRadio.SnoozePin}, Pin{"netradio.stop_pin", s.NetRadio.StopPin}, Pin{relayKey, s.Alerts.RelayPin})
	return slices.DeleteFunc(pins, func(p Pin) bool { return p.Name == "" })
}

// TryPins passes each pin that a change adds to check, and saves nothing. As in
// Try, one already in force holds up no other change.
func (s *Store) TryPins(change Change, check func(name string) error) error {
	now := s.now.Load()
	text, err := now.edited(change)
	if err != nil {
		return err
	}
	next, doc, err := parse([]byte(text))
	if err != nil {
		return err
	}
	for _, pin := range next.Pins() {
		if err := check(pin.Name); err != nil && !slices.Contains(now.settings.Pins(), pin) {
			return &Error{Line: doc.lineOf(pin.Key), Key: pin.Key, Reason: err.Error()}
		}
	}
	return nil
}
