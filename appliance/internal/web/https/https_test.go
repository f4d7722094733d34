package https

import (
	"log/slog"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/version"
	"github.com/aerialbox/aerial/appliance/internal/settings"
)

func TestCertificateOfABoxWithoutTheTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) { // in which it is the year 2000
		s, err := New(Options{Settings: settings.Default(), DataDir: t.TempDir()})
		if err != nil {
			t.Fatal(err)
		}
		if leaf := s.current.Leaf; leaf.NotAfter.Before(version.BuildDate().AddDate(2, 0, 0)) || leaf.VerifyHostname("aerial.local") != nil {
			t.Errorf("it is for %v until %v", leaf.DNSNames, leaf.NotAfter)
		}
	})
}

func TestARenewalIsPickedUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		o := Options{Settings: settings.Default(), DataDir: t.TempDir(), Log: slog.New(slog.DiscardHandler)}
		own := filepath.Join(o.DataDir, "own.pem")
		renew := func() (fingerprint string) {
			t.Helper()
			other, err := New(Options{Settings: settings.Default(), DataDir: t.TempDir()})
			if err != nil {
				t.Fatal(err)
			}
			fingerprint = other.Fingerprint()
			if err := os.Rename(filepath.Join(other.DataDir, "https.pem"), own); err != nil {
				t.Fatal(err)
			}
			return fingerprint
		}
		first := renew()
		o.Settings.Web.Certificate, o.Settings.Web.Key = "own.pem", own
		s, err := New(o)
		if err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(own, []byte("half written"), 0o600); err != nil {
			t.Fatal(err)
		}
		if time.Sleep(recheck); s.Fingerprint() != first {
			t.Error("a damaged file displaced the good certificate")
		}
		second := renew()
		if time.Sleep(recheck); s.Fingerprint() != second {
			t.Error("the renewed certificate is not served")
		}
	})
}

func TestANewNameIsCertifiedAtOnce(t *testing.T) {
	next := settings.Default()
	s, err := New(Options{Settings: next, DataDir: t.TempDir()})
	if err != nil {
		t.Fatal(err)
	}
	next.Name, next.Web.Hosts = "attic", []string{"box.example.org"}
	s.Rename(next)
	if c, err := s.certificate(nil); err != nil || c.Leaf.VerifyHostname("attic.local") != nil || c.Leaf.VerifyHostname("box.example.org") != nil {
		t.Errorf("it is for %v: %v", s.current.Leaf.DNSNames, err)
	}
}
