package settings

// Playout is the [playout] section.
type Playout struct{}

func defaultPlayout() Playout { return Playout{} }

func (*Playout) validate() error { return nil }
