package settings

// Radio is the [radio] section.
type Radio struct{}

func defaultRadio() Radio { return Radio{} }

func (*Radio) validate() error { return nil }
