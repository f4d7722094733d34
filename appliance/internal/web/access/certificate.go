package access

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"fmt"
	"net"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/store"
)

const (
	// Apple's systems refuse a server certificate that is valid for longer than
	// 825 days (https://support.apple.com/103769).
	certificateLife = 820 * 24 * time.Hour
	renewBefore     = 30 * 24 * time.Hour
)

// SelfSigned returns the certificate kept with its key in the PEM file at path.
// It makes a new one if there is none, if it lacks one of names (DNS names or
// addresses), or if it is not valid from now until a month later. The key is
// kept, so a client that pins the key goes on working.
//
// If the file cannot be written, the certificate is returned with the error.
func SelfSigned(path string, names []string, now time.Time) (tls.Certificate, error) {
	if len(names) == 0 {
		return tls.Certificate{}, errors.New("a certificate needs at least one name")
	}
	// A missing or damaged file leaves old empty, and is replaced.
	file, _ := os.ReadFile(path)
	old, err := tls.X509KeyPair(file, file)
	if err == nil && serves(old.Leaf, names, now) {
		return old, nil
	}
	key, ok := old.PrivateKey.(*ecdsa.PrivateKey)
	if !ok {
		if key, err = ecdsa.GenerateKey(elliptic.P256(), rand.Reader); err != nil {
			return tls.Certificate{}, err
		}
	}
	if file, err = issue(key, names, now); err != nil {
		return tls.Certificate{}, fmt.Errorf("making a certificate: %w", err)
	}
	certificate, err := tls.X509KeyPair(file, file)
	if err != nil {
		return tls.Certificate{}, err
	}
	return certificate, store.WriteFile(path, file)
}

func serves(leaf *x509.Certificate, names []string, now time.Time) bool {
	missing := slices.ContainsFunc(names, func(name string) bool { return leaf.VerifyHostname(name) != nil })
	return !missing && now.After(leaf.NotBefore) && now.Add(renewBefore).Before(leaf.NotAfter)
}

// issue returns a certificate and its key as PEM.
func issue(key *ecdsa.PrivateKey, names []string, now time.Time) ([]byte, error) {
	template := &x509.Certificate{
		Subject:               pkix.Name{CommonName: names[0]},
		NotBefore:             now.Add(-48 * time.Hour),
		NotAfter:              now.Add(certificateLife),
		KeyUsage:              x509.KeyUsageDigitalSignature,
		ExtKeyUsage:           []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth},
		BasicConstraintsValid: true,
	}
	for _, name := range names {
		if ip := net.ParseIP(name); ip != nil {
			template.IPAddresses = append(template.IPAddresses, ip)
		} else {
			template.DNSNames = append(template.DNSNames, name)
		}
	}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		return nil, err
	}
	private, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return nil, err
	}
	return slices.Concat(
		pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}),
		pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private}),
	), nil
}

// Fingerprint returns the SHA-256 of a certificate as browsers and openssl show it.
func Fingerprint(certificate tls.Certificate) string {
	return strings.ReplaceAll(fmt.Sprintf("% X", sha256.Sum256(certificate.Certificate[0])), " ", ":")
}
