package access

import (
	"bytes"
	"crypto/x509"
	"path/filepath"
	"testing"
	"time"
)

func TestStoredPassword(t *testing.T) {
	path := filepath.Join(t.TempDir(), "new", "password")
	first, err := StoredPassword(path)
	if err != nil || len(first) != 19 {
		t.Fatalf("got %q, %v", first, err)
	}
	if again, _ := StoredPassword(path); again != first {
		t.Errorf("it changed from %q to %q", first, again)
	}
	if other, _ := StoredPassword(path + "2"); other == first {
		t.Error("two files have one password")
	}
}

func TestSelfSigned(t *testing.T) {
	path := filepath.Join(t.TempDir(), "https.pem")
	now := time.Date(2027, 1, 1, 0, 0, 0, 0, time.UTC)
	get := func(at time.Time, names ...string) *x509.Certificate {
		t.Helper()
		c, err := SelfSigned(path, names, at)
		if err != nil {
			t.Fatal(err)
		}
		roots := x509.NewCertPool()
		roots.AddCert(c.Leaf)
		for _, name := range names {
			if _, err := c.Leaf.Verify(x509.VerifyOptions{DNSName: name, Roots: roots, CurrentTime: at}); err != nil {
				t.Error(err)
			}
		}
		return c.Leaf
	}
	first := get(now, "aerial.local", "192.0.2.1")
	if !first.Equal(get(now.AddDate(1, 0, 0), "aerial.local")) {
		t.Error("a good certificate was replaced")
	}
	get(now, "attic.local", "::1")
	if renewed := get(now.AddDate(3, 0, 0), "attic.local"); !bytes.Equal(renewed.RawSubjectPublicKeyInfo, first.RawSubjectPublicKeyInfo) {
		t.Error("the key changed")
	}
}
