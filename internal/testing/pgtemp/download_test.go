package pgtemp

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"crypto/sha512"
	"encoding/base64"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

func npmArchive(t *testing.T, files map[string]string) []byte {
	t.Helper()
	var out bytes.Buffer
	zipper := gzip.NewWriter(&out)
	archive := tar.NewWriter(zipper)
	for name, content := range files {
		require.NoError(t, archive.WriteHeader(&tar.Header{Name: name, Mode: 0o600, Size: int64(len(content))}))
		_, err := io.WriteString(archive, content)
		require.NoError(t, err)
	}
	require.NoError(t, archive.Close())
	require.NoError(t, zipper.Close())
	return out.Bytes()
}

// withoutNPM hides npm and its configuration, and returns the path of an .npmrc that is not there yet.
func withoutNPM(t *testing.T) string {
	t.Helper()
	npmrc := filepath.Join(t.TempDir(), "npmrc")
	t.Setenv("PATH", t.TempDir())
	t.Setenv("npm_config_userconfig", npmrc)
	t.Setenv("npm_config_registry", "")
	t.Setenv("NPM_CONFIG_REGISTRY", "")
	return npmrc
}

func TestInstallChecksAndCaches(t *testing.T) {
	archive := npmArchive(t, map[string]string{
		"package/native/bin/postgres":     "server",
		"package/native/lib/libpq.so.5.1": "library",
		"package/native/pg-symlinks.json": `[{"source": "native/lib/libpq.so.5.1", "target": "native/lib/libpq.so"}]`,
	})
	routes := http.NewServeMux()
	routes.HandleFunc("/@embedded-postgres/test/-/test-1.0.tgz", func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(archive) })
	registry := httptest.NewServer(routes)
	defer registry.Close()
	sum := sha512.Sum512(archive)
	good, cache := release{"test", "1.0", base64.StdEncoding.EncodeToString(sum[:])}, filepath.Join(t.TempDir(), "cache")
	fails := func(r release, want string) {
		_, err := r.install(t.Context(), cache, io.Discard)
		require.ErrorContains(t, err, want)
		left, err := os.ReadDir(cache)
		require.NoError(t, err)
		require.Empty(t, left)
	}

	withoutNPM(t)
	fails(good, "NPM_CONFIG_REGISTRY")
	t.Setenv("NPM_CONFIG_REGISTRY", registry.URL+"/")
	fails(release{"test", "2.0", good.sha512}, "404")
	fails(release{"test", "1.0", "another"}, "SHA-512")

	bin, err := good.install(t.Context(), cache, io.Discard)
	require.NoError(t, err)
	info, err := os.Stat(filepath.Join(bin, "postgres"))
	require.NoError(t, err)
	require.EqualValues(t, publicMode, info.Mode())
	linked, err := os.ReadFile(filepath.Join(bin, "../lib/libpq.so"))
	require.NoError(t, err)
	require.Equal(t, "library", string(linked))

	registry.Close()
	again, err := good.install(t.Context(), cache, io.Discard)
	require.NoError(t, err)
	require.Equal(t, bin, again)
}

func TestUnpackStaysInItsDirectory(t *testing.T) {
	parent := t.TempDir()
	dir := filepath.Join(parent, "inside")
	require.NoError(t, os.Mkdir(dir, 0o700))
	require.Error(t, unpack(bytes.NewReader(npmArchive(t, map[string]string{"../outside": "x"})), dir))
	require.NoFileExists(t, filepath.Join(parent, "outside"))
}

func TestRegistryIsChosenAsByNPM(t *testing.T) {
	npmrc := withoutNPM(t)
	require.NoError(t, os.WriteFile(npmrc, []byte("; registry=comment\r\nregistry = \"file\"\r\n"), 0o600))
	require.Equal(t, "file", configuredRegistry())
	t.Setenv("NPM_CONFIG_REGISTRY", "environment")
	require.Equal(t, "environment", configuredRegistry())
	require.NoError(t, os.WriteFile(npmrc, []byte(npmScope+":registry=scope\n"), 0o600))
	require.Equal(t, "scope", configuredRegistry())
}
