package rig

import (
	"crypto/rand"
	"testing"
)

// Namespace is a network namespace that lasts until the test ends. Multicast
// and mDNS are tested only inside one.
type Namespace struct {
	Name string
	ip   string
}

// NewNamespace makes a namespace with its loopback up. It needs root.
func NewNamespace(t testing.TB) Namespace {
	t.Helper()
	n := Namespace{Name: "aerial-" + rand.Text()[:8], ip: Need(t, "ip", "iproute2")}
	Output(t, n.ip, "netns", "add", n.Name)
	t.Cleanup(func() { Output(t, n.ip, "netns", "delete", n.Name) })
	n.IP(t, "link", "set", "lo", "up")
	return n
}

// IP runs the ip command inside the namespace.
func (n Namespace) IP(t testing.TB, args ...string) {
	t.Helper()
	Output(t, n.ip, append([]string{"-n", n.Name}, args...)...)
}

// Link joins two namespaces by a veth pair called name at both ends, with the
// given addresses, such as "192.0.2.1/24".
func (n Namespace) Link(t testing.TB, peer Namespace, name, address, peerAddress string) {
	t.Helper()
	n.IP(t, "link", "add", name, "type", "veth", "peer", "name", name, "netns", peer.Name)
	n.IP(t, "address", "add", address, "dev", name)
	peer.IP(t, "address", "add", peerAddress, "dev", name)
	n.IP(t, "link", "set", name, "up")
	peer.IP(t, "link", "set", name, "up")
}

// Command returns the command line that runs a program inside the namespace.
func (n Namespace) Command(program string, args ...string) []string {
	return append([]string{n.ip, "netns", "exec", n.Name, program}, args...)
}

// Output is the package's Output, inside the namespace.
func (n Namespace) Output(t testing.TB, program string, args ...string) string {
	t.Helper()
	return Output(t, n.ip, n.Command(program, args...)[1:]...)
}

// Start is the package's Start, inside the namespace.
func (n Namespace) Start(t testing.TB, program string, args ...string) *Process {
	t.Helper()
	return Start(t, n.ip, n.Command(program, args...)[1:]...)
}
