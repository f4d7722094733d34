package settings

// NetRadio is the [netradio] section.
type NetRadio struct{}

func defaultNetRadio() NetRadio { return NetRadio{} }

func (*NetRadio) validate() error { return nil }
