package settings

// NMOS is the [nmos] section.
type NMOS struct{}

func defaultNMOS() NMOS { return NMOS{} }

func (*NMOS) validate() error { return nil }
