// What an account's server reads to learn about this app.
export { GET } from '../oauth/[step]/route'
