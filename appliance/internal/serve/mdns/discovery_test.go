package mdns

import (
	"testing"

	"github.com/aerialbox/aerial/appliance/internal/settings"
)

func TestWhenItIsOn(t *testing.T) {
	for _, c := range []struct {
		bind       string
		mdns, want bool
	}{
		{"", true, true}, {"0.0.0.0", true, true}, {"192.0.2.1", true, true}, {"", false, false},
		{"127.0.0.1", true, false}, {"127.1.2.3", true, false}, {"::1", true, false}, {"localhost", true, false},
	} {
		s := settings.Default()
		s.Web.MDNS = c.mdns
		r, err := New(t.Context(), Options{Settings: s, Bind: c.bind, BasePort: 8082, HTTPPort: 80})
		if err != nil || (r != nil) != c.want {
			t.Errorf("%+v: got %v, %v", c, r, err)
		}
	}
}
