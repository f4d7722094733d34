package settings

// DVB is the [dvb] section.
type DVB struct{}

func defaultDVB() DVB { return DVB{} }

func (*DVB) validate() error { return nil }
