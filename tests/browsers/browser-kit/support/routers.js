// Real routers, made before page.js makes `auth`. `routeNow()` gives the route that the app would show.
import { createHashRouter } from 'react-router'
import { createApp } from 'vue'
import { createRouter, createWebHashHistory, createWebHistory } from 'vue-router'

function startVue(history, otherRoutes = []) {
  const routes = ['/', '/inbox', '/search'].map((path) => ({ path, component: { render: () => null } }))
  const router = createRouter({ history, routes: [...routes, ...otherRoutes] })
  createApp({}).use(router)
  window.routeNow = () => router.currentRoute.value.fullPath
  window.goTo = (path) => router.push(path).then(() => {})
  return router.isReady()
}

function startReact() {
  const router = createHashRouter([{ path: '*' }])
  window.routeNow = () => router.state.location.pathname + router.state.location.search
  window.goTo = (path) => router.navigate(path)
  return router
}

/** What `<Navigate to="/login" state={{ from: location }} replace />` does for a route that it does not know. */
function startGuardedReact() {
  const router = startReact()
  const from = router.state.location
  if (from.pathname.includes('=')) router.navigate('/login', { replace: true, state: { from } })
}

const ROUTERS = {
  'Vue Router': () => startVue(createWebHashHistory()),
  'Vue Router with #!': () => startVue(createWebHashHistory('/#!')),
  'Vue Router with a redirect': () => startVue(createWebHashHistory(), [{ path: '/:other(.*)', redirect: '/' }]),
  'Vue Router with a redirect that quotes the route': () => {
    const redirect = ({ fullPath }) => ({ path: '/', query: { next: fullPath } })
    return startVue(createWebHashHistory(), [{ path: '/:other(.*)', redirect }])
  },
  'Vue Router without a hash': () => startVue(createWebHistory()),
  'React Router': startReact,
  'React Router with a login guard': startGuardedReact,
}

const { router, ...options } = window.options
window.options = options
// The router's first navigation ends before the next script runs, as it waits for promises alone.
ROUTERS[router]()
