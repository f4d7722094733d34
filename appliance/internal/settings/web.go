package settings

import "strings"

// Web is the [web] section.
type Web struct {
	HTTPS       bool   `toml:"https" help:"Also serve the dashboard over HTTPS, with a certificate that the box makes unless you give one."`
	HTTPSPort   int    `toml:"https_port" help:"The port for HTTPS. 0 is 443 on the box, and the base port plus 5 elsewhere."`
	Certificate string `toml:"certificate" help:"A PEM file with your own certificate chain."`
	Key         string `toml:"key" help:"The PEM file with that certificate's private key."`
	Hosts       List   `toml:"hosts" help:"Public DNS names under which you reach the box. Addresses and local names need no entry."`
	MDNS        bool   `toml:"mdns" help:"Announce NAME.local and the STAR services on the local network."`
}

func defaultWeb() Web { return Web{MDNS: true} }

func (w *Web) validate() error {
	if w.HTTPSPort < 0 || w.HTTPSPort > 65535 {
		return invalid("https_port", "write a port from 1 to 65535, or 0 for the usual one")
	}
	if w.Certificate != "" && w.Key == "" {
		return invalid("certificate", "a certificate needs its private key: set key too")
	}
	if w.Key != "" && w.Certificate == "" {
		return invalid("key", "a key needs its certificate: set certificate too")
	}
	for _, host := range w.Hosts {
		if strings.ContainsAny(host, ":/ ") {
			return invalid("hosts", "write bare names such as \"aerial.example.org\", with no http:// and no port")
		}
	}
	return nil
}
