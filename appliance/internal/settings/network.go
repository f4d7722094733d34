package settings

// Network is the [network] section.
type Network struct{}

func defaultNetwork() Network { return Network{} }

func (*Network) validate() error { return nil }
