package settings

// Speaker is the [speaker] section.
type Speaker struct{}

func defaultSpeaker() Speaker { return Speaker{} }

func (*Speaker) validate() error { return nil }
