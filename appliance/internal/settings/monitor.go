package settings

// Monitor is the [monitor] section.
type Monitor struct {
	Hub      string `toml:"hub" help:"The URL that this site posts to. Empty switches monitoring off."`
	Site     string `toml:"site" help:"This site's name at the hub."`
	Password Secret `toml:"password" help:"The password that the hub gave this site."`
}

func defaultMonitor() Monitor { return Monitor{} }

func (*Monitor) validate() error { return nil }
