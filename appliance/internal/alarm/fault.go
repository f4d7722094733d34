package alarm

import "slices"

func (r *record) unheard() bool {
	if r.ringing != nil {
		if heard, silent := r.ringing.outcome(); heard || silent {
			return silent
		}
	}
	return r.Unheard
}

func (c *Clock) speakerFault() error {
	if c.FindSpeaker == nil {
		return nil
	}
	_, err := c.FindSpeaker()
	return err
}

// AnyOn reports whether an alarm is switched on.
func (c *Clock) AnyOn() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.ContainsFunc(c.records, func(r *record) bool { return r.Enabled })
}

// Fault says that an alarm will not be heard or was not, or is empty. It tells
// no alarm's time or label, so anyone may read it.
func (c *Clock) Fault() string {
	c.mu.Lock()
	unheard := slices.ContainsFunc(c.records, (*record).unheard)
	c.mu.Unlock()
	switch {
	case unheard:
		return "An alarm clock could not sound. See to the speaker, then dismiss this on the Alarms page."
	case c.AnyOn() && c.speakerFault() != nil:
		return "An alarm clock is set, but there is no sound card for it. Plug one in, or choose another under [speaker]."
	}
	return ""
}
